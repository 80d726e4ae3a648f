"""From a page to code that runs: its notebook, and Colab and Binder."""

import base64
import os
import re
import shutil
import sys
from pathlib import Path
from typing import Any

from nbformat.v4 import new_code_cell
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.errors import ConfigError

from mcbook.course.book import sources
from mcbook.course.book.plain import plain_chapters
from mcbook.course.files import BOOK_ROOT, write_text
from mcbook.course.notebooks.cells import notebook_text, read_notebook

# Colab and Binder read from GitHub, so the workflow pushes DIR/notebooks here.
BRANCH = "notebooks"
GITHUB = "https://github.com/"
ADDRESS = re.compile(re.escape(GITHUB) + r"([\w.-]+/[\w.-]+?)(?:\.git)?/?")
# On the front page, the commands that need the repository's address.
COMMANDS = re.compile(r'(?s)(<div class="clone [^>]*>).*?</pre></div>')
INSTALL = """\
# This installs the book's package where it is missing, as it is on Colab.
from importlib.util import find_spec

if not find_spec("mcbook"):
    %pip install --quiet "git+{repository}\""""


def setup(app: Sphinx) -> None:
    app.add_config_value("mcbook_repository", "", rebuild="html")
    app.connect("config-inited", find_repository)
    app.connect("source-read", link_labs_to_pages)
    app.connect("html-page-context", offer_notebook)
    app.connect("build-finished", write_notebooks)


def find_repository(app: Sphinx, config: Config) -> None:
    """Take it from _config.yml, or else from a workflow on GitHub."""
    # Jupyter Book passes it on among the options of a theme that is not used.
    address = str(config.html_theme_options.get("repository_url") or "").strip()
    config.html_theme_options = {}
    if not address and (name := os.environ.get("GITHUB_REPOSITORY")):
        address = GITHUB + name
    if match := ADDRESS.fullmatch(address):
        config.mcbook_repository = GITHUB + match[1]
    elif address:
        raise ConfigError(
            "In _config.yml, repository.url must be empty or of the form "
            f"https://github.com/OWNER/NAME, not {address!r}"
        )


def link_labs_to_pages(app: Sphinx, page: str, source: list[str]) -> None:
    """A lab's links are written for the folder that ``mcbook start`` makes."""
    if page.startswith("book/labs/"):
        text = source[0].replace("](start-here.ipynb)", "](../index.md)")
        for path in sources.pages():
            name = Path(sources.copy_name(path)).with_suffix(".ipynb")
            address = path.relative_to(BOOK_ROOT / "book").as_posix()
            text = text.replace(f"](chapters/{name})", f"](../{address})")
        source[0] = text


def offer_notebook(
    app: Sphinx, page: str, template: str, context: dict[str, Any], tree: Any
) -> None:
    """Give the page's template its addresses, and have it fill them in."""
    context["repository"] = repository = app.config.mcbook_repository
    source, project = f"{page}.ipynb", repository.removeprefix(GITHUB)
    if (path := BOOK_ROOT / source) in sources.notebooks():
        context["notebook"] = {
            "address": context["pathto"](f"_sources/{source}", True),
            "name": sources.copy_name(path),
            "is_lab": path not in sources.chapters(),
            "colab": "https://colab.research.google.com/github/"
            f"{project}/blob/{BRANCH}/{source}",
            "binder": f"https://mybinder.org/v2/gh/{project}/{BRANCH}"
            f"?urlpath=lab/tree/{source}",
        }
        html = app.builder.templates.render("notebook.html", context)
        context["body"] = context["body"].replace("</h1>", f"</h1>{html}", 1)
    elif page == app.config.root_doc:
        html = app.builder.templates.render("clone.html", context)
        context["body"] = COMMANDS.sub(lambda m: m[1] + html, context["body"])


def write_notebooks(app: Sphinx, error: Exception | None) -> None:
    """Put notebooks that stand alone in place of the pages' sources."""
    if error or app.builder.format != "html":
        return
    repository = app.config.mcbook_repository
    downloads = Path(app.outdir, "_sources")
    branch = Path(app.outdir).parent / BRANCH
    chapters = plain_chapters()
    files = {}
    for path in sources.notebooks():
        notebook = chapters.get(path) or read_notebook(path)
        if repository:
            code = INSTALL.format(repository=repository)
            notebook.cells.insert(1, new_code_cell(code, id="install"))
        files[path.relative_to(BOOK_ROOT)] = notebook_text(notebook)
    for name, text in files.items():
        write_text(downloads / name, text)
        # A page opened from a disk may load a script, but may not save a file.
        data = base64.b64encode(text.encode()).decode()
        write_text(downloads / f"{name}.js", f'saveNotebook("{data}");')

    if (branch / "runtime.txt").exists():  # so it is ours, from the last build
        shutil.rmtree(branch)
    if repository:
        files[Path("requirements.txt")] = f"git+{repository}\n"
        files[Path("runtime.txt")] = "python-{}.{}\n".format(*sys.version_info)
        for name, text in files.items():
            write_text(branch / name, text)
