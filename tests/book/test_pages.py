"""The built site in Chromium. Run `python run.py book` first."""

import os
import re
import shutil
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

pytestmark = pytest.mark.browser

ROOT = Path(__file__).parents[2]
SITE = ROOT / "_build" / "html"
PAGES = re.findall(r"(?:root|file): (\S+)", (ROOT / "_toc.yml").read_text())
CHAPTERS = [page for page in PAGES if re.match(r"book/(?!labs)\w+/", page)]
DESKTOP, PHONE = 1280, 375


@pytest.fixture(scope="module")
def address():
    assert SITE.is_dir(), "build the book first: python run.py book"
    handler = partial(SimpleHTTPRequestHandler, directory=SITE)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


@pytest.fixture(scope="module")
def browser():
    program = shutil.which(os.environ.get("CHROMIUM", "chromium"))
    assert program, "install Chromium, or set CHROMIUM to its path"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def visit(browser, address):
    """Open a page. Any outside request or error then fails the test."""
    page, faults = browser.new_page(), []

    def allow_only_the_site(route):
        if route.request.url.startswith(address):
            route.continue_()
        else:
            faults.append(f"outside request: {route.request.url}")
            route.abort()

    page.route("**/*", allow_only_the_site)
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("console", lambda m: m.type == "error" and faults.append(m.text))

    def go(name, width=DESKTOP, query=""):
        page.set_viewport_size({"width": width, "height": 800})
        page.goto(f"{address}{name}.html{query}")
        page.evaluate("async () => { await window.MathJax?.startup.promise }")
        return page

    yield go
    page.close()
    assert faults == []


@pytest.mark.parametrize("width", [DESKTOP, PHONE])
@pytest.mark.parametrize("name", PAGES)
def test_a_page_renders_every_formula_and_figure(visit, name, width):
    page = visit(name, width)
    formulas = page.locator("article .math")
    assert formulas.count() > 0 or name not in CHAPTERS
    assert formulas.locator("mjx-container > svg").count() == formulas.count()
    # MathJax draws a bad formula as an error, and an unknown command in red.
    assert (
        page.locator("[data-mjx-error], mjx-container [fill=red]").count() == 0
    )
    assert "$" not in page.evaluate(
        """() => {
            const text = document.querySelector('article').cloneNode(true);
            text.querySelectorAll('pre, code').forEach(node => node.remove());
            return text.textContent;
        }"""
    )
    assert page.evaluate("[...document.images].every(i => i.naturalWidth > 0)")
    assert page.evaluate("document.documentElement.scrollWidth") <= width


@pytest.mark.parametrize("name", CHAPTERS)
def test_the_slider_moves(visit, name):
    slider = visit(name).locator(".mc-slider").first
    frame, setting = slider.locator("img:visible"), slider.locator("output")
    before = frame.get_attribute("src"), setting.text_content()
    slider.locator("input").press("ArrowRight")
    expect(frame).to_have_count(1)
    assert frame.get_attribute("src") != before[0]
    assert (
        frame.get_attribute("data-setting")
        == setting.text_content()
        != before[1]
    )


@pytest.mark.parametrize("name", CHAPTERS)
def test_a_solution_is_folded_until_asked_for(visit, name):
    solution = visit(name).locator(".solution").first
    expect(solution).to_have_class(re.compile("toggle-hidden"))
    folded = solution.bounding_box()["height"]
    solution.locator("button.toggle-button").click()
    expect(solution).not_to_have_class(re.compile("toggle-hidden"))
    assert solution.bounding_box()["height"] > folded


def test_the_front_door_the_phone_menu_and_search_work(visit):
    page = visit("book/index", PHONE)
    page.locator("button.primary-toggle:visible").click()
    page.get_by_role("link", name="3. Error bars").click()
    expect(page.locator("article h1")).to_contain_text("Error bars")
    results = visit("search", query="?q=bootstrap").locator("#search-results")
    expect(results).to_contain_text("Error bars")
    assert "book/index.html" in (SITE / "index.html").read_text()


def test_no_reference_solution_is_published():
    # Lines of plain words, which would come through rendering unchanged.
    secrets = []
    for path in ROOT.glob("book/solutions/*.ipynb"):
        handout = (path.parents[1] / "labs" / path.name).read_text("utf-8")
        lines = re.findall(r"[A-Za-z ,]{50,}", path.read_text("utf-8"))
        secrets += [
            line.strip() for line in lines if line.strip() not in handout
        ]
    published = [p for p in SITE.rglob("*") if p.suffix in (".html", ".ipynb")]
    assert published
    assert len(secrets) > 100
    for path in published:
        text = path.read_text("utf-8")
        assert not [secret for secret in secrets if secret in text], path
        # That appendix shows the markers once, on a mere example of a lab.
        assert text.count("BEGIN SOLUTION") == (path.name == "teaching.html"), (
            path
        )
