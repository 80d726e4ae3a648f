"""Code and pickles written for release b90d4e9 keep working.

names-b90d4e9.txt has that release's public names and those that its chapters
use, each with its module and its parameters. A keyword-only one ends in =.
"""

import inspect
import pickle
import subprocess
import sys
from pathlib import Path
from pkgutil import resolve_name

import numpy as np
import pytest

from mcbook._moved import MOVED

STORED = Path(__file__).with_name("stored")
RELEASED = {
    name: parameters
    for line in (STORED / "names-b90d4e9.txt").read_text("utf-8").splitlines()
    for name, *parameters in [line.split()]
}


def test_every_released_name_takes_its_arguments_as_it_did():
    for name, parameters in RELEASED.items():
        member = resolve_name(name)
        if parameters:
            by_position = [p for p in parameters if not p.endswith("=")]
            signature = inspect.signature(member)
            signature.bind_partial(*by_position)
            module, _, last = name.partition(":")
            if last in getattr(sys.modules[module], "__all__", ()):
                signature.bind_partial(**{p.strip("="): p for p in parameters})
                bound = signature.bind_partial(*by_position).arguments
                moved = {k: v for k, v in bound.items() if k != v}
                assert moved in ({}, {"cov": "covariance"}), name


def test_the_table_has_no_line_that_nothing_needs():
    for old in MOVED:
        assert any(name.startswith(f"mcbook.{old}") for name in RELEASED), old


def test_a_name_that_never_existed_is_still_an_error():
    with pytest.raises(ImportError, match="nothing"):
        from mcbook.sampling.ziggurat import nothing  # noqa: F401
    with pytest.raises(ModuleNotFoundError):
        import mcbook.sampling.nothing  # noqa: F401


def test_pickled_estimates_open_with_their_intervals():
    estimates = pickle.loads((STORED / "estimates-b90d4e9.pickle").read_bytes())
    for estimate, text, interval in estimates:
        assert repr(estimate) == text
        np.testing.assert_allclose(estimate.interval(0.9), interval)


@pytest.mark.slow
def test_an_old_import_may_be_the_first_line_of_a_program():
    program = "from mcbook.markov.search.elite import refit, select"
    subprocess.run([sys.executable, "-c", program], check=True)
