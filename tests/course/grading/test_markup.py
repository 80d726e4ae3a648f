"""Prose and mathematics are rendered, and stay inert."""

import pytest

from mcbook.course.grading.reports.markup import markdown


@pytest.mark.parametrize(
    "text",
    [
        r"$\frac{a}{b}$",
        r"So $$\frac{a}{b}$$ it is.",
        "$$\n\\frac{a}{b}\n$$",
        r"\( \frac{a}{b} \)",
        r"\\[\frac{a}{b}\\]",
        r"\begin{equation}\frac{a}{b}\label{c}\end{equation}",
        r"$$\begin{aligned}c &= \frac{a}{b} \\ &= d\end{aligned}$$",
    ],
)
def test_each_way_of_writing_a_formula_is_drawn(text):
    assert "<mfrac>" in markdown(text)
    assert "\\" not in markdown(text)


@pytest.mark.parametrize(
    "tex", [r"\frac{", r"\def\a{\a\a}\a", "{" * 3000, "x" * 5000], ids=range(4)
)
def test_a_formula_that_cannot_be_drawn_is_shown_as_typed(tex):
    assert f"<code>{tex}</code>" in markdown(f"${tex}$")


def test_code_is_left_as_it_is():
    assert markdown(r"`\(a\) $b$`", inline=True) == r"<code>\(a\) $b$</code>"


def test_links_and_pictures_keep_only_their_words():
    text = "[a](http://example.org) ![b](http://example.org) <i>c</i>"
    assert markdown(text, inline=True) == "a [b] &lt;i&gt;c&lt;/i&gt;"
