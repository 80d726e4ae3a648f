"""Every page of the built site, in Chromium and under a sub-path."""

import gzip
import re
import subprocess
import tarfile
from html.parser import HTMLParser
from urllib.parse import unquote, urlsplit

import pytest

from mcbook.course.book import sources
from mcbook.course.files import BOOK_ROOT

pytestmark = pytest.mark.browser

DESKTOP, PHONE = 1280, 390
AXE = "axe-core@4.14.1"
COLOUR = ["color-contrast", "link-in-text-block"]  # its default rules on that
WORDS = """() => {
    const text = document.querySelector('article').cloneNode(true);
    text.querySelectorAll('pre, code, script').forEach(node => node.remove());
    return text.textContent;
}"""
LOAD_FIGURES = """() => Promise.all([...document.images].map(image => {
    image.loading = 'eager';
    return image.decode();
}))"""
# Each drawing is laid out at the width at which the page shows it.
FIGURES = """() => Promise.all([...document.querySelectorAll(
        'figure img, .mc-player img')].map(async image => {
    const shown = image.closest('figure, .mc-player').querySelector(
        'img:not([style*="display: none"])');
    const frame = document.body.appendChild(document.createElement('div'));
    const text = await (await fetch(image.currentSrc)).text();
    const svg = new DOMParser()
        .parseFromString(text, 'image/svg+xml').documentElement;
    svg.querySelectorAll('[clip-path]').forEach(data => data.remove());
    frame.style = 'position: fixed; contain: strict';
    frame.attachShadow({mode: 'open'}).append(svg);
    const shape = svg.viewBox.baseVal.height / svg.viewBox.baseVal.width;
    svg.setAttribute('width', shown.width);
    svg.setAttribute('height', shown.width * shape);
    const edge = svg.getBoundingClientRect();
    const labels = [...svg.querySelectorAll('[id^=text_] > g[transform]')];
    const found = {
        alt: image.alt,
        // Matplotlib draws its letters 100 high, and then scales them.
        sizes: labels.map(label => label.getScreenCTM())
            .map(({a, b}) => 100 * Math.hypot(a, b)),
        overhang: Math.max(0, ...labels.map(l => l.getBoundingClientRect())
            .filter(box => box.width).flatMap(box => [
                edge.left - box.left, box.right - edge.right,
                edge.top - box.top, box.bottom - edge.bottom])),
    };
    frame.remove();
    return found;
}))"""
TOO_WIDE = """() => [...document.querySelectorAll('article :is(table, pre)')]
    .filter(box => box.scrollWidth > box.clientWidth + 1
        || box.offsetWidth > box.parentNode.clientWidth + 1)
    .map(box => box.textContent)"""
CUT_OFF = """() => [...document.querySelectorAll('mjx-container[display]')]
    .filter(formula => formula.scrollWidth > formula.clientWidth + 1)
    .map(formula => formula.textContent)"""
# They are hidden from screen readers and hold no text, but slow axe by a third.
DROP_GLYPHS = """() => document.querySelectorAll('mjx-container > svg')
    .forEach(formula => formula.replaceChildren())"""
REDRAWN = """() => new Promise(done =>
    requestAnimationFrame(() => requestAnimationFrame(done)))"""
SERIOUS = """async only => {
    const {violations} = await axe.run({resultTypes: ['violations'], ...only});
    return violations
        .filter(v => ['serious', 'critical'].includes(v.impact))
        .map(v => `${v.id} (${v.nodes.length}): ${v.nodes[0].html}
            ${v.nodes[0].failureSummary}`);
}"""
UNFOLD = """() => document.querySelectorAll('article details')
    .forEach(details => details.open = true)"""


def page_name(path):
    return path.relative_to(BOOK_ROOT).with_suffix("").as_posix()


@pytest.fixture(scope="session")
def axe(tmp_path_factory):
    """The accessibility checker, from its makers."""
    folder = tmp_path_factory.mktemp("axe")
    subprocess.run(["npm", "pack", "--silent", AXE], cwd=folder, check=True)
    with tarfile.open(next(folder.iterdir())) as archive:
        return archive.extractfile("package/axe.min.js").read().decode()


@pytest.mark.parametrize("device", [{"reduced_motion": "reduce"}], ids=[""])
@pytest.mark.parametrize("path", sources.pages(), ids=page_name)
def test_a_page_is_whole_usable_and_accessible(visit, axe, path):
    # One visit serves every check, since drawing the formulas takes seconds.
    responses = []
    visit.page.on("response", lambda response: responses.append(response))
    page = visit(page_name(path), DESKTOP)
    page.evaluate(UNFOLD)
    page.evaluate(LOAD_FIGURES)
    assert sum(len(gzip.compress(r.body(), 6)) for r in responses) < 1.5e6
    if path in sources.chapters():
        assert page.locator("article .math").count() > 0
        assert_a_slider_moves(page)

    assert_every_formula_is_drawn(page)
    page.evaluate(DROP_GLYPHS)
    page.add_script_tag(content=axe)
    for width in (DESKTOP, PHONE):
        page.set_viewport_size({"width": width, "height": 800})
        page.evaluate(REDRAWN)
        assert_everything_fits(page, width)
        # A scheme changes nothing but the colours, and a width changes those
        # only round the text, where pages of one kind are alike.
        runs = [("light", {}), ("dark", {"runOnly": COLOUR})]
        if width == PHONE and path in sources.chapters()[1:]:
            rules = {rule: {"enabled": False} for rule in COLOUR}
            runs = [("light", {"rules": rules})]
        for scheme, only in runs:
            page.emulate_media(color_scheme=scheme)
            page.wait_for_selector(f"html[data-theme={scheme}]")
            assert page.evaluate(SERIOUS, only) == [], (width, scheme)


def assert_a_slider_moves(page):
    slider = page.locator(".mc-slider").first
    frame, setting = slider.locator("img:visible"), slider.locator("output")
    before = frame.get_attribute("src"), setting.text_content()
    slider.locator("input").press("ArrowRight")
    assert frame.get_attribute("src") != before[0]
    assert frame.get_attribute("data-setting") == setting.text_content()
    assert setting.text_content() != before[1]
    assert slider.locator("input").bounding_box()["height"] >= 44


def assert_every_formula_is_drawn(page):
    formulas = page.locator("article .math")
    assert formulas.locator("mjx-container > svg").count() == formulas.count()
    # MathJax draws a bad formula as an error, and an unknown command in red.
    assert not page.locator(
        "[data-mjx-error], mjx-container [fill=red]"
    ).count()
    assert "$" not in page.evaluate(WORDS)


def assert_everything_fits(page, width):
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    # Half of a formula or of a table can pass for a whole one.
    assert page.evaluate(CUT_OFF) == []
    assert page.evaluate(TOO_WIDE) == []

    page.evaluate(LOAD_FIGURES)
    figures = page.evaluate(FIGURES)
    assert len(figures) >= page.locator("article figure").count()
    for figure in figures:
        assert len(figure["alt"].split()) > 5
        assert min(figure["sizes"]) >= 11, (width, figure["alt"])
        assert figure["overhang"] < 1, (width, figure["alt"])


KEYS = ("href", "src", "srcset")


class Links(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.ids, self.targets = {""}, set()
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        given = dict(attributes)
        self.ids.add(given.get("id"))
        self.targets |= {given[key] for key in KEYS if key in given}


def test_no_link_within_the_site_is_broken(site):
    pages = {path: Links(path) for path in site.glob("book/**/*.html")}
    broken = []
    for path, links in pages.items():
        for link in map(urlsplit, links.targets):
            file = (path.parent / unquote(link.path or path.name)).resolve()
            anchored = file not in pages or link.fragment in pages[file].ids
            if not link.scheme and not (file.is_file() and anchored):
                broken.append((path.name, link.geturl()))
    assert len(pages) > 30
    assert broken == []


def test_a_full_stop_stays_with_its_own_formula(site):
    for path in site.glob("book/**/*.html"):
        text = path.read_text("utf-8")
        assert not re.search(r"\\\)</span>([.,:;?])</span>\1", text), path


def test_every_address_of_the_released_site_still_works(site):
    stored = BOOK_ROOT / "tests/book/stored/anchors-b90d4e9.txt"
    for name, *anchors in map(
        str.split, stored.read_text("utf-8").splitlines()
    ):
        assert set(anchors) - Links(site / name).ids == set(), name


def test_the_bibliography_has_no_numbers_that_the_text_does_not_use(visit):
    works = visit("book/bibliography").locator(".cited").all_inner_texts()
    assert len(works) > 100
    assert [work for work in works if re.match(r"\W*\d", work)] == []
