"""Run a notebook, and store the outputs that the tests compare."""

import tempfile
from pathlib import Path

from nbformat import NotebookNode

from mcbook.course.book.build import require_book_tools
from mcbook.course.errors import CourseError
from mcbook.course.files import write_text
from mcbook.course.notebooks import notebook_text, read_notebook

# Pictures are bulky and never compared; the build draws them again.
STORED = ("text/plain", "text/markdown", "text/latex")
KERNEL = {"display_name": "Python 3", "language": "python", "name": "python3"}


def refresh(path: Path) -> None:
    """Replace the stored outputs. If a cell fails, the file is left alone."""
    require_book_tools()
    from nbclient import NotebookClient
    from nbclient.exceptions import CellExecutionError, DeadKernelError

    notebook = read_notebook(path)
    with tempfile.TemporaryDirectory() as empty_folder:
        try:
            NotebookClient(
                notebook,
                kernel_name=KERNEL["name"],
                coalesce_streams=True,
                record_timing=False,
            ).execute(cwd=empty_folder)
        except (CellExecutionError, DeadKernelError) as error:
            raise CourseError(f"{path.name} did not run.\n{error}") from error

    for cell in notebook.cells:
        for output in cell.get("outputs", ()):
            _keep_text(output)
    # Nothing about this machine, so that a refresh anywhere gives one file.
    notebook.metadata.kernelspec = KERNEL
    notebook.metadata.language_info = {
        "name": "python",
        "pygments_lexer": "ipython3",
        "file_extension": ".py",
    }
    write_text(path, notebook_text(notebook))


def _keep_text(output: NotebookNode) -> None:
    if "data" in output:
        output.data = {k: v for k, v in output.data.items() if k in STORED}
        output.metadata = {}
