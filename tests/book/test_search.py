"""Search and the index lead to the right words, served or from a disk."""

import re

import pytest
from playwright.sync_api import expect

from mcbook.course.book.search import plain_formula

# Each query, and the page and section (or its start) that a reader wants.
QUERIES = {
    "R-hat": "mcmc#convergence-diagnostics-r-hat",
    "MCMC": "mcmc#markov-chain-monte-carlo",
    "HMC": "mcmc#hamiltonian-monte-carlo",
    "rare event": "importance#",
    "rare events": "which-method#to-find-an-integral",
    "Gelman-Rubin": "mcmc#convergence-diagnostics-r-hat",
    "burn-in": "glossary#term-warm-up",
    "MALA": "mcmc#the-metropolis-adjusted-langevin-algorithm",
    "Box Muller": "transformations#the-boxmuller-transform",
    "sobol": "quasi-monte-carlo#digital-nets-and-the-sobol-sequence",
    "control variate": "swindles#control-variates",
    "how many samples": "error-bars#choosing-the-sample-size",
    "bootstrap": "error-bars#the-bootstrap",
    "particle filter": "sequential#the-particle-filter",
    "CFTP": "perfect#coupling-from-the-past",
    "ABC": "approximate#approximate-bayesian-computation",
    "self-normalized": "importance#self-normalised-importance-sampling",
    "Cholesky": "vectors#the-multivariate-normal-distribution",
    "mersenne": "generators#the-mersenne-twister",
    "anneal": "optimisation#simulated-annealing",
    "LHS": "swindles#latin-hypercube-sampling",
    "mc.integrate": "integrals#mcbook.integrate",
    "install": "index#getting-the-code",
    "Moodle": "teaching#into-canvas-or-moodle",
    "zigg": "mixtures#the-ziggurat-algorithm",
}
RESULTS = "links => links.map(a => a.pathname.replace('.html', '') + a.hash)"
# What book.js does on arrival, on copies of the pages that are never drawn.
WORDLESS = """async () => {
    const pages = {}, parser = new DOMParser(), wordless = [];
    const links = document.querySelectorAll('.terms a[href*="?highlight"]');
    for (const {pathname, search, hash} of links) {
        pages[pathname] ??= parser.parseFromString(
            await (await fetch(pathname)).text(), 'text/html');
        const section = pages[pathname].getElementById(hash.slice(1));
        const copy = section.cloneNode(true);
        highlight(copy, new URLSearchParams(search).getAll('highlight'));
        if (!copy.querySelector('mark')) wordless.push(search);
    }
    return links.length > 500 ? wordless : 'too few entries';
}"""


@pytest.mark.browser
def test_the_right_section_is_among_the_first_three(visit):
    page, missed = visit("search"), {}
    for query, wanted in QUERIES.items():
        page.get_by_role("searchbox").fill(query)
        first = page.locator("#search-results a").evaluate_all(RESULTS)[:3]
        if not any(f"/{wanted}" in found for found in first):
            missed[query] = first
    assert missed == {}


@pytest.mark.browser
def test_a_result_lands_on_its_words(visit, either_address):
    page = visit("book/index", root=either_address)
    page.keyboard.press("Control+k")
    page.keyboard.type("mass matrix")
    page.keyboard.press("Enter")
    result = page.locator("#search-results li", has_text="14. Markov").first
    expect(result.locator("p mark")).to_have_text("mass matrix")
    result.get_by_role("link").click()
    expect(page.locator("article mark")).to_be_in_viewport()
    assert page.url.endswith(
        "mcmc.html?highlight=mass+matrix#hamiltonian-monte-carlo"
    )


@pytest.mark.browser
def test_no_passage_holds_raw_tex(visit):
    passages = visit("search").evaluate("PASSAGES")
    assert len(passages) > 500
    for passage in passages:
        text = f"{passage['title']} {passage['text']}".replace("$formulas$", "")
        assert not re.search(r"\\[a-zA-Z([]|[_^]\{|\$", text), passage[
            "address"
        ]


@pytest.mark.browser
@pytest.mark.parametrize(
    "query", ["<img src=x>", "qqqq", "(*\\", "constructor"]
)
def test_an_odd_query_stays_text(visit, query):
    page = visit("search")
    page.get_by_role("searchbox").fill(query)
    expect(page.get_by_role("status")).to_contain_text(re.compile("result|No"))
    expect(page.locator("article img")).to_have_count(0)


@pytest.mark.browser
def test_the_magnifier_covers_no_letter(visit):
    form = visit("book/index").get_by_role("search")
    box, magnifier = (form.locator(x).bounding_box() for x in ("input", "svg"))
    assert box["x"] + box["width"] <= magnifier["x"]


@pytest.mark.browser
def test_an_index_entry_lands_on_its_words(visit):
    page = visit("book/terms")
    entry = page.locator(".terms .line", has_text=re.compile("^mass matrix,"))
    entry.get_by_role("link").first.click()
    expect(page.locator("article mark")).to_be_in_viewport()


@pytest.mark.browser
def test_every_index_entry_has_its_words_in_its_section(visit):
    page = visit("book/terms")
    assert page.evaluate(WORDLESS) == []


@pytest.mark.parametrize(
    ("tex", "plain"),
    [
        (r"\sigma^2 \le x_1", "σ² ≤ x₁"),
        (r"\hat R", "R\N{COMBINING CIRCUMFLEX ACCENT}"),
        (r"\mathbb{E}[Y]", "E[Y]"),
        (r"\frac12", "…"),
        (r"n^{-1/2}", "…"),
    ],
)
def test_a_formula_becomes_plain_text_or_is_left_out(tex, plain):
    assert plain_formula(tex) == plain
