"""The appendix for instructors does what it says."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from typer.testing import CliRunner

from mcbook.cli import app
from mcbook.course.labs import LABS

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "book/teaching.md").read_text("utf-8")


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)


def serve(results):
    """Return what the marking page prints until it is ready."""
    command = [sys.executable, "-m", "mcbook", "mark", results, "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        printed = server.stdout.readline() + server.stdout.readline()
        server.kill()
    return re.sub(r":\d+/\S+", ":…", printed)


def run(command):
    match shlex.split(command):
        case ["mcbook", "mark", results]:
            return serve(results)
        case ["mcbook", *words]:
            result = CliRunner().invoke(app, words, catch_exceptions=False)
            assert result.exit_code == 0, result.output
            return result.output.replace("\\", "/")
        case ["cat", file]:
            return Path(file).read_text("utf-8")
        case ["cp", source, target]:
            shutil.copyfile(source, target)
        case ["mkdir", folder]:
            Path(folder).mkdir()
        case _:
            raise AssertionError(f"no way to run {command}")
    return ""


@pytest.mark.slow
def test_each_command_prints_what_the_page_shows(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    Path("policy.toml").write_text(*blocks("toml"))
    steps = "".join(blocks("console")).replace("\\\n", "").split("$ ")[1:]
    assert len(steps) > 10
    for step in steps:
        command, *shown = step.splitlines()
        printed = run(command).splitlines()
        assert [x for x in printed if x in shown] == [
            x for x in shown if x != "..."
        ], printed


@pytest.mark.slow
def test_the_listings_are_those_of_the_example():
    cells = nbformat.read(ROOT / "examples/stickers.ipynb", 4).cells
    *listings, nbgrader_cell = blocks("python")
    for listing in listings:
        assert any(listing.strip() in cell.source for cell in cells)
    student = nbformat.read(ROOT / "examples/sample-class/student01.ipynb", 4)
    answer = next(c.source for c in student.cells if "def ball_vol" in c.source)
    exec(f"import numpy as np\n{answer}\n{nbgrader_cell}", {})


def test_every_lab_is_in_the_schedule_and_the_contents():
    for lab in LABS:
        assert f"`{lab}` |" in PAGE
        assert f"file: book/labs/{lab}\n" in (ROOT / "_toc.yml").read_text(
            "utf-8"
        )
