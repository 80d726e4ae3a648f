"""The book's Sphinx extension, which puts the other modules here to work."""

from pathlib import Path
from typing import Any

from sphinx.application import Sphinx
from sphinx.config import Config

from mcbook.course.book import (
    downloads,
    figures,
    index,
    markup,
    printing,
    reference,
    search,
)
from mcbook.course.book.execution import current_cache
from mcbook.course.files import fingerprint


def setup(app: Sphinx) -> dict[str, Any]:
    app.add_config_value("mcbook_cache", "", rebuild="env")
    # So that every page is written again when this code changes.
    app.add_config_value("mcbook_extension", "", rebuild="env")
    # Jupyter Book sets this for an extension of its own, which is not loaded.
    app.add_config_value("comments_config", {}, rebuild="")
    app.connect("config-inited", use_cache)
    app.connect("config-inited", printing.set_style)
    app.connect("doctree-resolved", printing.arrange)
    for module in (downloads, figures, index, reference, search, markup):
        module.setup(app)
    return {"parallel_read_safe": True}


def use_cache(app: Sphinx, config: Config) -> None:
    """A new cache means new outputs, so every page is then read again."""
    if not config.mcbook_cache:  # as under `jupyter-book build`
        config.mcbook_cache = str(current_cache(Path(app.doctreedir, "ran")))
    config.nb_execution_cache_path = config.mcbook_cache
    config.mcbook_extension = fingerprint((), lambda name: "/book/" in name)
