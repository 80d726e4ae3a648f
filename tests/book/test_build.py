"""Building, tried on a copy of the project with two tiny chapters."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from mcbook.course.book.downloads import INSTALL
from mcbook.course.notebooks.cells import KERNEL

pytestmark = pytest.mark.slow

TOC = "format: jb-book\nroot: book/one\nchapters:\n- file: book/two\n"


class Project:
    def __init__(self, original, root):
        self.root, self.log = root, root / "executed.log"
        for name in ("mcbook", "book/_static", "book/_templates"):
            shutil.copytree(original / name, root / name)
        for name in ("references.bib", "print.tex", "anchors.yml"):
            shutil.copy(original / "book" / name, root / "book")
        shutil.copy(original / "_config.yml", root)
        (root / "_toc.yml").write_text(TOC)

    def write_package(self, word):
        (self.root / "mcbook/word.py").write_text(f"WORD = {word!r}")

    def write_chapter(self, name, code="", prose=""):
        source = (
            f"with open({str(self.log)!r}, 'a') as log: log.write('{name} ')\n"
            f"from mcbook.word import WORD\nprint(WORD)\n{code}"
        )
        cells = [new_markdown_cell(f"# {name}\n{prose}"), new_code_cell(source)]
        notebook = new_notebook(cells=cells, metadata={"kernelspec": KERNEL})
        nbformat.write(notebook, self.root / f"book/{name}.ipynb")

    def set_repository(self, address):
        config = self.root / "_config.yml"
        text = re.sub("url: .*", f'url: "{address}"', config.read_text("utf-8"))
        config.write_text(text)

    def build(self):
        return self.run(sys.executable, "-m", "mcbook", "book", "--out", "site")

    def run(self, *command):
        """The chapters that ran, or None if the build failed."""
        self.log.write_text("")
        status = subprocess.call(
            command,
            cwd=self.root,
            env=os.environ | {"PYTHONPATH": str(self.root)},
        )
        return None if status else sorted(self.log.read_text("utf-8").split())

    def page(self, name):
        return (self.root / f"site/html/book/{name}.html").read_text("utf-8")


def test_a_rebuild_runs_just_what_an_edit_affects(pytestconfig, tmp_path):
    project = Project(pytestconfig.rootpath, tmp_path)
    project.write_package("aardvark")
    project.write_chapter("one")
    project.write_chapter("two")
    assert project.build() == ["one", "two"]
    assert "aardvark" in project.page("one")

    project.write_chapter("two", code="print(1234 * 2)")
    assert project.build() == ["two"]
    assert "2468" in project.page("two")

    project.write_package("zebra")
    assert project.build() == ["one", "two"]
    assert "zebra" in project.page("one")

    # A fault must fail the build until it is mended, not only the first time.
    for fault in ({"prose": "{ref}`nowhere`"}, {"code": "1 / 0"}):
        project.write_chapter("two", **fault)
        assert project.build() is None
        assert project.build() is None


def test_the_repository_alone_turns_the_buttons_on(
    pytestconfig, tmp_path, monkeypatch
):
    monkeypatch.setenv("GITHUB_REPOSITORY", "another/fork")
    project = Project(pytestconfig.rootpath, tmp_path)
    project.write_package("aardvark")
    project.write_chapter("one", prose="A full stop. And $x$.")
    project.write_chapter("two")
    download = tmp_path / "site/html/_sources/book/two.ipynb"
    branch = tmp_path / "site/notebooks"

    project.set_repository("https://github.com/someone/course.git")
    assert project.build()
    assert "A full stop. And" in project.page("one")
    for button in (
        "google.com/github/someone/course/blob/notebooks/book/two.ipynb",
        "mybinder.org/v2/gh/someone/course/notebooks?urlpath=lab/tree/book/two",
    ):
        assert button in project.page("two")
    package = "git+https://github.com/someone/course"
    assert f'"{package}"' in nbformat.read(download, 4).cells[1].source
    assert (branch / "book/two.ipynb").read_bytes() == download.read_bytes()
    assert (branch / "requirements.txt").read_text("utf-8") == package + "\n"

    project.set_repository("")  # so the workflow's own is used
    assert project.build() == []
    assert "google.com/github/another/fork/blob/" in project.page("two")
    assert "git+https://github.com/another/fork" in download.read_text("utf-8")

    monkeypatch.delenv("GITHUB_REPOSITORY")
    assert project.build() == []
    assert not re.search("google.com|mybinder|github.com", project.page("two"))
    assert "pip" not in download.read_text("utf-8")
    assert not branch.exists()

    project.set_repository("github.com/someone; rm")
    assert project.build() is None


def test_jupyter_books_own_command_builds_it_too(pytestconfig, tmp_path):
    project = Project(pytestconfig.rootpath, tmp_path)
    project.write_package("aardvark")
    project.write_chapter("one")
    (tmp_path / "book/two.md").write_text("# two")
    program = Path(sys.executable).with_name("jupyter-book")
    assert project.run(program, "build", ".", "--warningiserror") == ["one"]
    assert "aardvark" in (tmp_path / "_build/html/book/one.html").read_text(
        "utf-8"
    )


def test_a_lab_with_the_install_cell_is_graded_as_usual(pytestconfig, tmp_path):
    solution = pytestconfig.rootpath / "book/solutions/integration.ipynb"
    notebook = nbformat.read(solution, 4)
    install = INSTALL.format(repository="https://github.com/someone/course")
    notebook.cells.insert(1, new_code_cell(install))
    nbformat.write(notebook, tmp_path / "student.ipynb")
    grade = ["grade", "integration", "student.ipynb", "--out", "results"]
    subprocess.run([sys.executable, "-m", "mcbook", *grade], cwd=tmp_path)
    grades = (tmp_path / "results/grades.csv").read_text("utf-8")
    assert "student,graded,3,3,4,10" in grades
