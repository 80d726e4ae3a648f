"""The parts of the scripts here that run inside the environment under test."""

import importlib
import sys
import tomllib
from importlib.metadata import version
from pathlib import Path

from packaging.requirements import Requirement
from packaging.version import Version

ROOT = Path(__file__).resolve().parents[1]
# Where a library loads its parts lazily, these are the parts that are used.
MODULES = {
    "beautifulsoup4": "bs4",
    "dask": "dask.distributed",
    "import-linter": "importlinter.cli",
    "ipykernel": "ipykernel.kernelapp",
    "ipython": "IPython",
    "jupyter-book": "jupyter_book.cli.main",
    "jupyterlab": "jupyterlab.labapp",
    "markdown-it-py": "markdown_it",
    "pillow": "PIL.Image",
    "playwright": "playwright.sync_api",
    "pybtex": "pybtex.database",
    "pytest-xdist": "xdist",
    "pyyaml": "yaml",
    "sphinx-mathjax-offline": "sphinx-mathjax-offline",
    "statsmodels": "statsmodels.api",
}
DISPLAYS = f"""
import sys
import matplotlib.pyplot as plt
import mcbook as mc

assert sys.prefix == {sys.prefix!r}, "this kernel is of another environment"
mc.plots.setup()
mc.plots.slider(lambda n: plt.subplots(n)[0], [1, 2], label="n", alt="Panels")
figure, ax = plt.subplots()
animation = mc.plots.Animation(figure, [1, 2], label="points")
animation.grow(*ax.plot([0, 1], [0, 1], "."))
animation.show(alt="Two points")
"""


def bounds(lines: list[str]) -> None:
    """Each library is at its bound, or else the bound has not been tried."""
    for requirement in map(Requirement, lines):
        name = requirement.name
        if name == "mcbook":
            continue
        bound = min(Version(part.version) for part in requirement.specifier)
        if Version(version(name)) != bound:
            sys.exit(f"{requirement}: the oldest that fits is {version(name)}")
        importlib.import_module(MODULES.get(name, name.replace("-", "_")))


def kernel() -> None:
    """A lab's solution passes its checks, and the displays reach the page."""
    from nbclient import NotebookClient
    from nbformat import read, v4

    from mcbook.course.book.execution import private_sockets

    lab = read(ROOT / "book/solutions/integration.ipynb", as_version=4)

    def passes() -> list[str]:
        outputs = (out for cell in lab.cells for out in cell.get("outputs", ()))
        texts = (out.get("data", {}).get("text/plain", "") for out in outputs)
        return [text for text in texts if text.startswith("✓")]

    stored = passes()
    lab.cells.append(v4.new_code_cell(DISPLAYS))
    with private_sockets() as config:
        NotebookClient(lab, config=config, timeout=120).execute()
    assert stored, "the solution stores no verdict to compare with"
    assert passes() == stored, f"only these checks pass: {passes()}"
    assert "image/png" in str(lab.cells[:-1]), "the lab shows no figure"
    slider, player = (out.data["text/html"] for out in lab.cells[-1].outputs)
    assert "mc-slider" in slider
    assert "mc-player" in player


def marking(results: Path) -> None:
    """The marking page has its files, and draws formulas and a PDF."""
    from matplotlib.figure import Figure

    from mcbook.course.grading.marking_page import documents, server
    from mcbook.course.grading.reports.markup import markdown

    app = server.create_app(server.Publisher(results, print), "token", False)
    client = app.test_client()
    for page in ("", "static/mark.js", "static/mark.css"):
        assert client.get(f"/token/{page}").status_code == 200, page
    assert client.get("/token/", headers={"Host": "other"}).status_code == 400
    assert "Student" in client.post("/token/step", json={"place": {}}).text
    assert "<mfrac>" in markdown(r"$\frac12$")
    Figure().savefig("blank.pdf")
    assert documents.pages_of(Path("blank.pdf"))[0]


if __name__ == "__main__":
    text = (ROOT / "pyproject.toml").read_text("utf-8")
    project = tomllib.loads(text)["project"]
    if sys.argv[1] == "kernel":
        kernel()
    elif sys.argv[1] == "marking":
        marking(Path(sys.argv[2]))
    elif sys.argv[1] == "base":
        bounds(project["dependencies"])
    else:
        for extra in project["optional-dependencies"].values():
            bounds(extra)
