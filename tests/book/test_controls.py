"""The site's controls, by mouse, by touch and by keyboard alone."""

import re

import nbformat
import pytest
from playwright.sync_api import expect

from mcbook.course.book import sources

pytestmark = pytest.mark.browser

PHONE = 390
CHAPTER = "book/foundations/error-bars"
by_touch = pytest.mark.parametrize("device", [{"has_touch": True}], ids=[""])
COVERING = """() => [...document.querySelectorAll('body *')].filter(element =>
    ['fixed', 'sticky'].includes(getComputedStyle(element).position)
    && element.getBoundingClientRect().bottom > 60).map(e => e.outerHTML)"""


def tab_to(page, control):
    for _ in range(200):
        page.keyboard.press("Tab")
        if control.evaluate("control => control === document.activeElement"):
            return
    pytest.fail(f"the keyboard cannot reach {control}")


def test_the_keyboard_reaches_folded_code_the_slider_and_a_solution(visit):
    page = visit(CHAPTER)
    tab_to(page, page.locator("article summary").first)
    page.keyboard.press("Enter")
    expect(page.locator("article details pre").first).to_be_visible()
    tab_to(page, page.locator(".mc-slider input").first)
    tab_to(page, page.locator(".solution > summary").first)
    page.keyboard.press("Enter")
    expect(page.locator(".solution p").first).to_be_visible()


def test_a_click_on_a_solutions_title_opens_that_solution_alone(visit):
    page = visit(CHAPTER)
    opened = page.locator(".solution[open] > summary")
    for number, shown in [(2, [2]), (4, [2, 4]), (2, [4])]:
        page.get_by_text(f"Solution to Exercise 3.{number}").click()
        expect(opened).to_have_text(
            [f"Solution to Exercise 3.{n}" for n in shown]
        )
    assert "#" not in page.url


@pytest.mark.parametrize("by", ["mouse", "keyboard"])
def test_the_menu_works_on_a_phone(visit, by):
    page = visit("book/index", PHONE)
    for control in (
        page.get_by_role("button", name="Contents"),
        page.locator("#contents").get_by_role("link", name="3. Error bars"),
    ):
        if by == "mouse":
            control.click()
        else:
            tab_to(page, control)
            page.keyboard.press("Enter")
    expect(page.locator("article h1")).to_contain_text("Error bars")


@by_touch
def test_the_menu_closes_after_a_choice_and_nothing_covers_the_text(visit):
    page = visit(CHAPTER, PHONE)
    page.get_by_role("button", name="Contents").tap()
    page.get_by_role("link", name="3.3. The bootstrap").tap()
    expect(page.locator("#contents")).to_be_hidden()
    expect(page.locator("#the-bootstrap > h2")).to_be_in_viewport()
    page.mouse.wheel(0, -300)  # at which a floating button would appear
    assert page.evaluate(COVERING) == []
    page.get_by_role("link", name="Back to top").tap()
    expect(page.locator("h1")).to_be_in_viewport()


@by_touch
def test_a_phone_stacks_a_figures_panels_and_a_tap_enlarges_it(visit):
    page = visit(CHAPTER, PHONE)
    figure = page.locator("#fig-error-question img")
    figure.tap()
    stacked, wide = figure.bounding_box(), page.locator("dialog img")
    assert stacked["height"] > stacked["width"]
    assert wide.bounding_box()["width"] > 2 * PHONE
    page.get_by_role("button", name="Close", exact=True).tap()
    expect(wide).to_have_count(0)


@by_touch
def test_a_table_too_wide_for_a_phone_names_each_of_its_cells(visit):
    page = visit("book/random-numbers/transformations", PHONE)
    table = page.locator("table.listed").first
    headings = table.locator("th").all_text_contents()
    names = table.locator("tbody tr").last.locator(".heading:visible")
    expect(names).to_have_text(headings)
    page.set_viewport_size({"width": 1280, "height": 800})
    expect(page.locator("table.listed")).to_have_count(0)


def test_the_dark_page_has_its_own_figures_and_is_remembered(visit):
    def drawing():
        figure = page.locator("#fig-error-question img")
        figure.evaluate("image => image.decode()")
        assert figure.evaluate("i => getComputedStyle(i).filter") == "none"
        return page.request.get(figure.evaluate("i => i.currentSrc")).text()

    page = visit(CHAPTER)
    assert "stroke: #000000" in drawing()
    page.get_by_role("button", name="Dark page").click()
    page = visit(CHAPTER)
    ink = "rgb(226, 230, 235)"
    expect(page.locator("article")).to_have_css("color", ink)
    assert "stroke: #e2e6eb" in drawing()
    assert "#000000" not in drawing()


def test_a_synonym_in_the_index_leads_to_its_term_in_the_glossary(visit):
    page = visit("book/terms")
    entry = page.locator(".terms .line", has_text=re.compile("^burn-in,"))
    entry.get_by_role("link", name="see warm-up").click()
    expect(page.locator("dt:target")).to_contain_text("warm-up")
    expect(page.locator("dt:target + dd")).to_contain_text("burn-in")


@pytest.mark.parametrize(
    ("old", "shown"),
    [
        ("foundations/error-bars#does-95-mean-95", "#coverage > h3"),
        ("reference#mcbook.Estimate.interval", "dt:target"),
        ("reference#mcbook.markov.driver.Chains", '[id="mcbook.Chains"]'),
        (
            "foundations/error-bars#book/foundations/error-bars-solution-4",
            "#solution-ex-digit p >> nth=0",
        ),
    ],
)
def test_an_old_address_leads_to_the_new_place(visit, address, old, shown):
    visit.page.goto(f"{address}book/{old.replace('#', '.html#')}")
    expect(visit.page.locator(shown)).to_be_in_viewport()


def test_the_front_page_shows_each_chapter_and_how_to_start(visit, address):
    visit.page.goto(address)
    page = visit.page
    expect(page.locator("article h1")).to_contain_text("Monte Carlo")
    expect(page.locator(".chapters li:has(img):has(a)")).to_have_count(
        len(sources.chapters())
    )
    page.get_by_role("link", name="Run the code").click()
    start = page.locator("#getting-the-code")
    expect(start.locator("pre")).to_contain_text(["run.py lab", "pip install"])
    expect(start.locator("h2")).to_be_in_viewport()


def test_each_lab_says_how_to_start_it(site):
    for lab in site.glob("book/labs/*.html"):
        box = lab.read_text("utf-8").partition('<div class="run">')[2]
        for words in ("python run.py lab", "pip install", f"{lab.stem}.ipynb"):
            assert words in box.partition("<section")[0]


@pytest.mark.parametrize(
    ("name", "saved", "title"),
    [
        ("doing-better/importance", "11-importance.ipynb", "# 11. Importance"),
        ("labs/importance", "importance.ipynb", "# Lab: importance"),
    ],
)
def test_a_page_saves_its_notebook(visit, either_address, name, saved, title):
    page = visit(f"book/{name}", root=either_address)
    with page.expect_download() as download:
        page.get_by_role("link", name="Download the notebook").click()
    assert download.value.suggested_filename == saved
    notebook = nbformat.read(download.value.path(), 4)
    assert notebook.cells[0].source.startswith(title)
