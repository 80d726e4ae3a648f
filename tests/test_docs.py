"""The docs' links, and the pages that the benchmarks write."""

import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
MEASUREMENTS = ROOT / "docs/measurements"
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
Page = runpy.run_path(str(ROOT / "benchmarks/support/pages.py"))["Page"]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {
        re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings
    }


def table_headings(page):
    return re.findall(r"^(\|.*)\n\|---", page.read_text("utf-8"), re.MULTILINE)


def test_every_link_leads_somewhere():
    for page in PAGES:
        links = re.findall(
            r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")
        )
        for path, anchor in links:
            target = page.parent / path if path else page
            assert target.exists(), f"{page.name} links to {path}"
            assert not anchor or anchor in anchors(target), (page.name, anchor)


def test_each_benchmark_has_a_page_and_is_in_the_index():
    index = (MEASUREMENTS / "README.md").read_text("utf-8")
    scripts = {script.stem for script in ROOT.glob("benchmarks/*.py")}
    pages = {page.stem.replace("-", "_") for page in MEASUREMENTS.glob("*.md")}
    assert scripts == pages - {"README"}
    assert scripts == set(re.findall(r"\| `(\w+)\.py` \|", index))


def test_a_table_replaces_its_own_block_and_nothing_else(tmp_path):
    path = tmp_path / "page.md"
    path.write_text("Before\n<!-- begin a -->\nold\n<!-- end a -->\nAfter\n")
    Page(path).write_table("a", "Caption.", ["x", "y"], [[1, 2]])
    written = (
        "Before\n<!-- begin a -->\nCaption.\n\n| x | y |\n|---|---|\n"
        "| 1 | 2 |\n\n<!-- end a -->\nAfter\n"
    )
    assert path.read_text("utf-8") == written
    with pytest.raises(ValueError, match="begin b"):
        Page(path).write_text("b", "new")
    assert path.read_text("utf-8") == written


# These two reach into the package's internals, so they break most easily.
@pytest.mark.slow
@pytest.mark.parametrize(
    ("script", "options", "expected"),
    [
        ("optimizer_coverage", [], "| Two minima |"),
        (
            "lab_checks",
            ["--parts", "right", "--problems", "normal_tail"],
            "| Most skewed | Mean |",
        ),
    ],
)
def test_a_trial_writes_a_copy_of_the_page(script, options, expected, tmp_path):
    page = MEASUREMENTS / f"{script.replace('_', '-')}.md"
    before = page.read_bytes()
    path = ROOT / f"benchmarks/{script}.py"
    printed = subprocess.check_output(
        [sys.executable, "-X", "utf8", path, "--trial", tmp_path, *options],
        encoding="utf-8",
    )
    copy = tmp_path / page.name
    assert expected in printed
    assert page.read_bytes() == before != copy.read_bytes()
    assert table_headings(copy) == table_headings(page)
