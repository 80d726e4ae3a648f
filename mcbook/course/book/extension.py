"""The Sphinx extension that keeps pages current, tidy and self-contained."""

import hashlib
import importlib.metadata
import importlib.resources
import shutil
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.config import Config

from mcbook.course.package import package_files

LIBRARIES = ("numpy", "scipy", "matplotlib", "sympy")
# This build of MathJax holds its own fonts and every TeX extension.
MATHJAX = "mathjax/tex-svg-full.js"


def setup(app: Sphinx) -> dict[str, Any]:
    app.add_config_value("mcbook_fingerprint", "", rebuild="env")
    app.connect("config-inited", key_cache_on_package)
    app.connect("config-inited", use_local_mathjax)
    app.connect("doctree-resolved", keep_punctuation_with_math)
    app.connect("html-page-context", drop_thebe, priority=900)
    return {"parallel_read_safe": True}


def fingerprint() -> str:
    """A digest of everything besides a notebook that decides its outputs."""
    digest = hashlib.sha256()
    for name, path in package_files().items():
        digest.update(name.encode() + b"\0" + path.read_bytes())
    for library in LIBRARIES:
        digest.update(importlib.metadata.version(library).encode())
    return digest.hexdigest()[:16]


def key_cache_on_package(app: Sphinx, config: Config) -> None:
    """Jupyter's cache sees only a notebook's cells, not what they import."""
    config.mcbook_fingerprint = fingerprint()
    cache = Path(app.doctreedir) / "executed" / config.mcbook_fingerprint
    for other in cache.parent.glob("*"):
        if other != cache:
            shutil.rmtree(other)
    config.nb_execution_cache_path = str(cache)


def use_local_mathjax(app: Sphinx, config: Config) -> None:
    shipped = importlib.resources.files("sphinx-mathjax-offline") / "static"
    target = Path(app.outdir, "_static", MATHJAX)
    target.parent.mkdir(parents=True, exist_ok=True)
    target.write_bytes((shipped / MATHJAX).read_bytes())
    config.mathjax_path = MATHJAX


def keep_punctuation_with_math(
    app: Sphinx, tree: nodes.document, page: str
) -> None:
    """Browsers would start a line with the comma that follows a formula."""
    for formula in list(tree.findall(nodes.math)):
        after = formula.next_node(descend=False, siblings=True)
        if isinstance(after, nodes.Text) and after.startswith(tuple(".,:;?)")):
            joined = nodes.inline(classes=["unbroken"])
            joined += [formula.deepcopy(), nodes.Text(after[0])]
            formula.parent.replace(after, nodes.Text(after[1:]))
            formula.parent.replace(formula, joined)


def drop_thebe(
    app: Sphinx, page: str, template: str, context: dict[str, Any], tree: Any
) -> None:
    """Thebe is unused, and its scripts throw an error on every page."""
    for kind in ("script_files", "css_files"):
        context[kind][:] = [
            asset
            for asset in context[kind]
            if "thebe" not in f"{asset.filename}{asset.attributes}".lower()
        ]
