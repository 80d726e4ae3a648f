"""Turn Markdown and its mathematics into HTML that can run and fetch nothing.

Mathematics becomes MathML, which browsers draw with no script. Any HTML in the
source stays text, links lose their targets and pictures leave their captions.
"""

import html
import re
from functools import lru_cache
from typing import Any
from xml.etree.ElementTree import tostring

import nh3
from latex2mathml.converter import convert_to_element
from markdown_it import MarkdownIt
from markupsafe import Markup
from mdit_py_plugins.amsmath import amsmath_plugin
from mdit_py_plugins.dollarmath import dollarmath_plugin

TAGS = set(
    """p br hr h1 h2 h3 h4 h5 h6 em strong s code pre blockquote ul ol li table
    thead tbody tr th td math mrow mi mn mo mtext mspace mstyle mfrac msqrt
    mroot msub msup msubsup mover munder munderover mtable mtr mtd mpadded
    mphantom menclose""".split()  # noqa: SIM905
)
ATTRIBUTES = {
    "math": {"display"},
    "ol": {"start"},
    "mo": {"stretchy", "fence", "form", "movablelimits", "minsize", "maxsize"},
    "mi": {"mathvariant"},
    "mfrac": {"linethickness"},
    "mspace": {"width"},
    "mstyle": {"displaystyle", "scriptlevel"},
    "mtable": {"displaystyle"},
    "mtd": {"columnalign"},
    "mover": {"accent"},
}
LONGEST_FORMULA = 4000  # characters
# LaTeX's own delimiters, outside code. The bounds keep the search quick.
BRACKETS = re.compile(
    r"`[^`]{1,500}`|\\\\?\((.{1,200}?)\\\\?\)|\\\\?\[(.{1,500}?)\\\\?\]", re.S
)
# latex2mathml lays out align*, but not these others.
ALIGNED = re.compile(r"\{(align|aligned|gather|eqnarray)\*?\}")
EQUATION = re.compile(r"\\(begin|end)\{equation\*?\}|\\(label|tag)\{[^{}]*\}")


def _mathml(tex: str, options: dict[str, Any] | None = None) -> str:
    display = "block" if not options or options["display_mode"] else "inline"
    source = f"<code>{html.escape(tex)}</code>"
    # A macro of the student's own can expand without limit.
    if len(tex) > LONGEST_FORMULA or re.search(r"\\(def|(re)?new)", tex):
        return source
    tex = ALIGNED.sub("{align*}", EQUATION.sub("", tex))
    try:
        formula = convert_to_element(tex, display=display)
        for element in formula.iter():  # it writes symbols as entities
            element.text = html.unescape(element.text or "")
        return tostring(formula, encoding="unicode")
    except Exception:  # it has a class of error for each fault of syntax
        return source


MARKDOWN = (
    MarkdownIt("js-default")
    .use(dollarmath_plugin, renderer=_mathml, double_inline=True)
    .use(amsmath_plugin, renderer=_mathml)
)
MARKDOWN.add_render_rule(
    "image", lambda _, tokens, i, *__: html.escape(f"[{tokens[i].content}]")
)


@lru_cache(maxsize=512)  # the reference's are shown again and again
def markdown(text: str, inline: bool = False) -> Markup:
    """Render a text, or if `inline` one line with no paragraph round it."""
    text = BRACKETS.sub(_with_dollars, text)
    rendered = (MARKDOWN.renderInline if inline else MARKDOWN.render)(text)
    return Markup(nh3.clean(rendered, tags=TAGS, attributes=ATTRIBUTES))


def _with_dollars(found: re.Match[str]) -> str:
    if found[1]:
        return f"${found[1].strip()}$"
    return f"$${found[2]}$$" if found[2] else found[0]


def hint(text: str) -> Markup:
    """Render a check's hint, in which only backticks have a meaning."""
    return Markup(re.sub("`(.+?)`", r"<code>\1</code>", html.escape(text)))
