"""Build the site, or the LaTeX for the printed book, with Jupyter Book."""

import gc
import importlib.util
from collections.abc import Callable
from pathlib import Path

from mcbook.course.book import sources, tex
from mcbook.course.book.running import run_changed_chapters
from mcbook.course.errors import CourseError

Say = Callable[[str], None]
FIGURES = {"html": "png", "latex": "retina"}  # paper needs twice the dots


def site(out: Path, say: Say) -> Path:
    """Build the book into `out`/html; return its front page."""
    return _sphinx("html", out.resolve(), say) / "index.html"


def pdf(out: Path, say: Say) -> Path:
    """Typeset the book as `out`/mcbook.pdf; return that."""
    latex = _sphinx("latex", out.resolve(), say)
    say("Typesetting. This takes a few minutes.")
    return tex.typeset(latex / "mcbook.tex").replace(
        latex.parent / "mcbook.pdf"
    )


def require_book_tools() -> None:
    if importlib.util.find_spec("jupyter_book") is None:
        raise CourseError(
            "This needs the tools for the book. Install mcbook again with its "
            '"book" extra. In a clone of the project: pip install ".[book]"'
        )
    # Done now, since a kernel that builds the font list says so on the page.
    importlib.import_module("matplotlib.font_manager")


def _sphinx(builder: str, out: Path, say: Say) -> Path:
    require_book_tools()
    # Jupyter Book's own command cannot put the site anywhere but _build.
    from jupyter_book.sphinx import build_sphinx

    cache = run_changed_chapters(out / ".executed", FIGURES[builder], say)
    say("Writing the pages.")
    gc.set_threshold(100_000)  # or loading the pages is mostly collecting
    failure = build_sphinx(
        sources.ROOT,
        out / builder,
        builder=builder,
        doctreedir=out / ".doctrees" / builder,
        noconfig=True,
        path_config=sources.ROOT / "_config.yml",
        confoverrides={
            "external_toc_path": (sources.ROOT / "_toc.yml").as_posix(),
            "latex_individualpages": False,
            "mcbook_cache": str(cache),
            "nitpicky": True,
        },
        quiet=True,
        warningiserror=True,
    )
    gc.freeze()  # or Python spends seconds on the pages as it exits
    if failure:
        raise CourseError("The book did not build: see the message above.")
    return out / builder
