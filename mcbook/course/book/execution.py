"""Run notebooks: for the build, and to store the outputs that tests compare.

A chapter runs once for both the site and the PDF. Each figure is drawn as a PNG
for paper, and as the SVG files of `screens.py` for the site.
"""

import base64
import copy
import hashlib
import importlib.util
import logging
import os
import re
import shutil
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from pathlib import Path

from nbformat import NotebookNode
from traitlets.config import Config

from mcbook.course.book import sources
from mcbook.course.errors import CourseError
from mcbook.course.files import fingerprint, write_bytes, write_text
from mcbook.course.notebooks.cells import KERNEL, notebook_text, read_notebook

LIBRARIES = ("numpy", "scipy", "matplotlib", "seaborn", "statsmodels", "sympy")
MAX_KERNELS = 4
CELL_TIMEOUT = 300  # seconds
MAX_SOCKET_PREFIX = 95  # bytes; the whole path must be under 104 on macOS
FIGURE_OPTIONS = (
    "--InlineBackend.figure_formats=retina",
    "--ext=mcbook.course.book.screens",
)
DRAWING = re.compile(r"data:image/svg\+xml;base64,([\w+/=]+)")
# Pictures are bulky and never compared; the build draws them again.
STORED_TYPES = ("text/plain", "text/markdown", "text/latex")


def require_book_tools() -> None:
    if importlib.util.find_spec("jupyter_book") is None:
        raise CourseError(
            "This needs the tools for the book. Install mcbook again with its "
            '"book" extra. In a clone of the project: pip install ".[book]"'
        )
    # Done now, since a kernel that builds the font list says so on the page.
    importlib.import_module("matplotlib.font_manager")


@contextmanager
def private_sockets() -> Iterator[Config]:
    """Settings with which a kernel cannot lose its ports to another.

    Jupyter finds free TCP ports, lets them go, and then starts the kernel, so
    two kernels that start together may take the same ones. Unix sockets in a
    folder of their own cannot clash.
    """
    with tempfile.TemporaryDirectory() as folder:
        config = Config()
        prefix = os.path.join(folder, "k")
        if os.name == "posix" and len(os.fsencode(prefix)) <= MAX_SOCKET_PREFIX:
            config.KernelManager.transport = "ipc"
            config.KernelManager.ip = prefix
        yield config


def run(path: Path, *options: str) -> NotebookNode:
    """The notebook with fresh outputs, from a run in an empty folder."""
    from nbclient import NotebookClient
    from nbclient.exceptions import CellExecutionError, CellTimeoutError

    client = NotebookClient(
        read_notebook(path),
        kernel_name=KERNEL["name"],
        coalesce_streams=True,
        record_timing=False,
        shutdown_kernel="immediate",
        timeout=CELL_TIMEOUT,
        log=logging.Logger(__name__, logging.WARNING),
        extra_arguments=["--log-level=ERROR", *options],
    )
    # The matrices are small, and idle threads would hold up other chapters.
    environment = {"OMP_NUM_THREADS": "1", **os.environ}
    with tempfile.TemporaryDirectory() as empty, private_sockets() as config:
        client.update_config(config)
        try:
            # If execute() starts a kernel and fails to, it fails again at exit.
            with client.setup_kernel(cwd=empty, env=environment):
                return client.execute(cleanup_kc=False)
        # A kernel that dies, or never starts, raises a RuntimeError.
        except (CellExecutionError, CellTimeoutError, RuntimeError) as error:
            raise CourseError(f"{path.name} did not run.\n{error}") from error


def refresh(path: Path) -> None:
    """Replace the stored outputs. If a cell fails, the file is left alone."""
    require_book_tools()
    notebook = run(path)
    keep_only_text(notebook)
    # Nothing about this machine, so that a refresh anywhere gives one file.
    notebook.metadata.kernelspec = KERNEL
    notebook.metadata.language_info = {
        "name": "python",
        "pygments_lexer": "ipython3",
        "file_extension": ".py",
    }
    write_text(path, notebook_text(notebook))


def keep_only_text(notebook: NotebookNode) -> None:
    for output in _rich_outputs(notebook):
        output.data = {
            k: v for k, v in output.data.items() if k in STORED_TYPES
        }
        output.metadata = {}
    for cell in notebook.cells:
        if "outputs" in cell:  # a slow check leaves an empty one
            cell.outputs = [o for o in cell.outputs if o.get("data") != {}]


def run_changed_chapters(out: Path, say: Callable[[str], None]) -> Path:
    """Update the folder, under `out`, that has a cache for each builder."""
    require_book_tools()
    from jupyter_cache import get_cache
    from jupyter_cache.base import CacheBundleIn

    folder = current_cache(out / ".executed")
    caches = {name: get_cache(folder / name) for name in ("html", "latex")}
    changed = []
    for path in sources.chapters():
        try:
            for cache in caches.values():
                cache.match_cache_notebook(read_notebook(path))
        except KeyError:
            changed.append(path)
    if changed:
        say(f"Running {len(changed)} of {len(sources.chapters())} chapters.")

    pool = ThreadPoolExecutor(min(os.cpu_count() or 1, MAX_KERNELS))
    try:
        runs = {
            pool.submit(run, path, *FIGURE_OPTIONS): path for path in changed
        }
        for done, finished in enumerate(as_completed(runs), start=1):
            path = runs[finished]
            for builder, cache in caches.items():
                notebook = copy.deepcopy(finished.result())
                _keep_figures_for(builder, notebook, folder)
                cache.cache_notebook_bundle(
                    CacheBundleIn(notebook, str(path)),
                    check_validity=False,
                    overwrite=True,
                )
            say(f"  [{done}/{len(changed)}] {path.stem}")
    finally:
        pool.shutdown(cancel_futures=True)
    return folder


def current_cache(caches: Path) -> Path:
    """Jupyter's cache sees only a notebook's cells, not what they import."""
    key = fingerprint(LIBRARIES, _runs_in_chapters)
    current = caches / key[:16]
    for other in caches.glob("*"):
        if other != current:
            shutil.rmtree(other)
    return current


def _runs_in_chapters(name: str) -> bool:
    drawing = name == "course/book/screens.py"
    return drawing or not name.startswith(("course/", "cli.py"))


def _keep_figures_for(
    builder: str, notebook: NotebookNode, folder: Path
) -> None:
    """The site's drawings become files, so that a reader fetches only one."""
    from mcbook.plots.display import compact_png

    def stored(match: re.Match[str]) -> str:
        svg = base64.b64decode(match[1])
        name = f"_images/{hashlib.sha256(svg).hexdigest()[:16]}.svg"
        write_bytes(folder / name, svg)
        return name

    for output in _rich_outputs(notebook):
        if {"text/html", "image/png"} <= set(forms := output.data):
            html, png = forms.pop("text/html"), forms.pop("image/png")
            if builder == "html":
                forms["text/html"] = DRAWING.sub(stored, html)
            else:
                forms["image/png"] = compact_png(base64.b64decode(png), 128)


def _rich_outputs(notebook: NotebookNode) -> Iterator[NotebookNode]:
    for cell in notebook.cells:
        yield from (o for o in cell.get("outputs", ()) if "data" in o)
