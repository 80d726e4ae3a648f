"""Build the site with Jupyter Book."""

import importlib.util
from pathlib import Path

from mcbook.course.errors import CourseError
from mcbook.course.package import PACKAGE


def build(out: Path) -> Path:
    """Build the book into `out`/html; return its front page."""
    require_book_tools()
    root = PACKAGE.parent
    if not (root / "_toc.yml").exists():
        raise CourseError(
            "The chapters are not installed with the package. Run "
            "`python run.py book` in a clone of the project."
        )
    # Jupyter Book's own command cannot put the site anywhere but _build.
    from jupyter_book.sphinx import build_sphinx

    site = out.resolve() / "html"
    failure = build_sphinx(
        root,
        site,
        noconfig=True,
        path_config=root / "_config.yml",
        confoverrides={
            "external_toc_path": (root / "_toc.yml").as_posix(),
            "latex_individualpages": False,
            "nitpicky": True,
        },
        warningiserror=True,
    )
    if failure:
        raise CourseError("The book did not build: see the message above.")
    return site / "index.html"


def require_book_tools() -> None:
    if importlib.util.find_spec("jupyter_book") is None:
        raise CourseError(
            "This needs the tools for the book. In a clone of the project, "
            'run: pip install ".[book]"'
        )
    # Done now, since a kernel that builds the font list says so on the page.
    importlib.import_module("matplotlib.font_manager")
