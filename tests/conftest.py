import os
import shutil
import zlib

import numpy as np
import pytest
from hypothesis import settings

from mcbook import testing
from tests.power import with_enough_runs

TIMEOUT = 120_000  # milliseconds, in the browser

settings.register_profile(
    "seeded", derandomize=True, max_examples=60, deadline=None, database=None
)
settings.load_profile("seeded")
# Here, so that every test module imports the guarded version.
testing.assert_coverage = with_enough_runs(testing.assert_coverage)


@pytest.fixture
def rng(request):
    """A stream for this test alone. Any MCBOOK_TEST_SEED should pass."""
    seed = int(os.environ.get("MCBOOK_TEST_SEED", 0))
    return np.random.default_rng([seed, zlib.crc32(request.node.name.encode())])


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import expect, sync_playwright

    program = shutil.which(os.environ.get("CHROMIUM", "chromium"))
    assert program, "install Chromium, or set CHROMIUM to its path"
    expect.set_options(timeout=TIMEOUT)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def device():
    """The browser's settings, which a test may parametrise."""
    return {}


@pytest.fixture
def page(browser, device):
    with browser.new_page(**device) as page:
        page.set_default_timeout(TIMEOUT)
        yield page
