"""No lab's solution is in the site, its sources, its search or the wheel."""

import re
import subprocess
import sys
import zipfile

import nbformat
import pytest

from mcbook.course.book import sources
from mcbook.course.files import BOOK_ROOT

ROOT = BOOK_ROOT


def text_of(path):
    return "\n".join(cell.source for cell in nbformat.read(path, 4).cells)


@pytest.fixture(scope="module")
def secrets():
    """Runs of plain words, which would come through rendering unchanged."""
    found = []
    for path in ROOT.glob("book/solutions/*.ipynb"):
        handout = text_of(ROOT / "book/labs" / path.name)
        runs = map(str.strip, re.findall(r"[A-Za-z ,]{50,}", text_of(path)))
        found += [run for run in runs if run not in handout]
    assert len(found) > 100
    return found


def assert_kept(secrets, name, data):
    text = data.decode(errors="replace")
    assert [secret for secret in secrets if secret in text] == [], name
    assert "solutions/" not in name
    # That appendix shows the markers once, on a mere example of a lab.
    if name.endswith((".html", ".ipynb", ".md")):
        assert text.count("BEGIN SOLUTION") == ("/teaching." in name), name


@pytest.mark.browser
def test_the_site_and_its_sources(site, secrets):
    files = [path for path in site.rglob("*") if path.is_file()]
    for name in ("_sources/book/labs/mcmc.ipynb", "_static/search-index.js"):
        assert site / name in files
    for path in files:
        assert_kept(secrets, path.as_posix(), path.read_bytes())


@pytest.mark.installs
def test_the_wheel(secrets, tmp_path):
    build = [sys.executable, "-m", "uv", "build", "--wheel", "--out-dir"]
    subprocess.run([*build, tmp_path, ROOT], check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        for name in wheel.namelist():
            assert_kept(secrets, name, wheel.read(name))
        packed = {name.partition("/source/")[2] for name in wheel.namelist()}
    pages = {page.relative_to(ROOT).as_posix() for page in sources.pages()}
    assert {"_config.yml", "_toc.yml", *pages} <= packed
