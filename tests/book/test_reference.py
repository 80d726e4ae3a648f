"""The reference's links, in both directions, and its examples as copied."""

import re
import subprocess
import sys

import pytest
from bs4 import BeautifulSoup
from playwright.sync_api import expect

pytestmark = pytest.mark.browser

COPY_ALL = """() => all('.doctest .copybtn').map(button => {
    let text;
    const keep = event => text = event.target.value;
    document.addEventListener('copy', keep, {once: true});
    button.click();
    return text;
})"""
RUN_EACH = """import sys
for example in sys.stdin.read().split("\\0"):
    exec(example, {"__name__": "pasted"})"""


def article(path):
    # Without the colours of code, which are most of what there is to parse.
    html = re.sub(r"</?span[^>]*>", "", path.read_text("utf-8"))
    return BeautifulSoup(html, "html.parser").article


def test_every_name_in_prose_or_code_is_a_link(site):
    unlinked, linked = set(), 0
    for path in site.glob("book/**/*.html"):
        text = article(path)
        linked += len(text.select("a.api"))
        for other in text.select("a, .output, script"):
            other.extract()
        unlinked |= set(re.findall(r"\bmc\.\w[\w.]*", text.get_text()))
    assert linked > 1000
    assert unlinked == set()


def test_a_name_leads_to_its_entry_and_the_entry_leads_back(visit):
    page = visit("book/doing-better/swindles")
    page.locator("pre a:visible", has_text="mc.control").first.click()
    expect(page.locator("dt:target")).to_contain_text("mcbook.control(")
    page.locator("dt:target + dd .taught a").click()
    expect(page.locator("#control-variates > h2")).to_be_in_viewport()


def test_each_topic_lists_its_entries_which_point_to_the_book(site):
    untaught = []
    for path in site.glob("book/reference/*.html"):
        text = article(path)
        entries = text.select("section > dl.py")
        listed = [link["href"] for link in text.select(".names dt a")]
        assert listed == [f"#{entry.dt['id']}" for entry in entries] != []
        untaught += [e.dt["id"] for e in entries if not e.select(".taught a")]
    assert untaught == ["mcbook.plots.show_source"]  # which no chapter uses


def test_every_example_runs_as_the_copy_button_gives_it(visit, site):
    examples = []
    for path in site.glob("book/reference/*.html"):
        examples += visit(f"book/reference/{path.stem}").evaluate(COPY_ALL)
    assert len(examples) > 150
    assert all("import" in text and ">>>" not in text for text in examples)
    command = [sys.executable, "-c", RUN_EACH]
    subprocess.run(command, input="\0".join(examples).encode(), check=True)
