import importlib.util
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow


@pytest.fixture
def run(pytestconfig, tmp_path):
    """run.py in a folder of its own, where no package can be found."""
    for name in ("run.py", "requirements.txt", "pyproject.toml"):
        shutil.copy(pytestconfig.rootpath / name, tmp_path)
    offline = {"PIP_NO_INDEX": "1", "PIP_FIND_LINKS": str(tmp_path)}
    return lambda *arguments: subprocess.run(
        [sys.executable, tmp_path / "run.py", *arguments],
        env=os.environ | offline,
        capture_output=True,
        text=True,
    )


@pytest.fixture
def script(pytestconfig, tmp_path):
    """run.py as a module, for which this environment is the one set up."""
    path = pytestconfig.rootpath / "run.py"
    spec = importlib.util.spec_from_file_location("run", path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    module.PYTHON, module.MY_LABS = Path(sys.executable), tmp_path
    module.set_up = lambda: None
    return module


@pytest.fixture
def calls(script):
    """What the script would have run."""
    made = []
    script.run = lambda *command, cwd=None: made.append(command) or 0
    return made


def test_an_unknown_job_shows_the_usage_and_installs_nothing(run, tmp_path):
    result = run("bok")
    assert result.returncode == 2
    assert "python run.py book" in result.stdout
    assert "python run.py check NOTEBOOK" in result.stdout
    assert not (tmp_path / ".venv").exists()


def test_a_failed_set_up_says_why_and_is_tried_again(run):
    for _ in range(2):
        result = run("book")
        assert result.returncode == 1
        assert "Setting up" in result.stdout
        assert "could not be installed" in result.stderr
        assert "check the network" in result.stderr


def test_a_missing_wheel_is_not_blamed_on_the_network(run, tmp_path):
    # An index that answers, but has a wheel for pip alone.
    with zipfile.ZipFile(tmp_path / "pip-1-py3-none-any.whl", "w") as wheel:
        wheel.writestr("pip-1.dist-info/WHEEL", "Wheel-Version: 1.0")
        wheel.writestr(
            "pip-1.dist-info/METADATA",
            "Metadata-Version: 2.1\nName: pip\nVersion: 1",
        )
    result = run("book")
    assert result.returncode == 1
    message = result.stderr.partition("Set-up failed")[2]
    assert "has no wheel" in message
    assert "network" not in message


def test_arm_windows_needs_a_newer_python(script, calls, monkeypatch):
    monkeypatch.setattr("sysconfig.get_platform", lambda: "win-arm64")
    monkeypatch.setattr("sys.version_info", (3, 12, 9))
    with pytest.raises(SystemExit, match=r"ARM, mcbook needs Python 3\.13"):
        script.main(["book"])
    monkeypatch.setattr("sys.version_info", (3, 13, 0))
    assert script.main(["book"]) == 0


def test_check_is_passed_on(script, calls):
    assert script.main(["check", "mine.ipynb"]) == 0
    assert calls == [("mcbook", "check", "mine.ipynb")]


def test_lab_opens_at_the_first_page(script, calls, tmp_path):
    assert script.main(["lab", "--no-browser"]) == 0
    start, jupyter = calls
    assert start == ("mcbook", "start", tmp_path)
    first_page = "--LabApp.default_url=/lab/tree/start-here.ipynb"
    assert jupyter[:2] == ("jupyterlab", first_page)
    assert jupyter[-1] == "--no-browser"


def test_the_user_can_choose_another_first_page(script, calls):
    script.main(["lab", "--LabApp.default_url=/lab"])
    given = [option for option in calls[-1] if "default_url" in option]
    assert given == ["--LabApp.default_url=/lab"]


def test_a_students_random_py_does_not_stop_jupyterlab(script, tmp_path):
    pytest.importorskip("jupyterlab")
    (tmp_path / "random.py").write_text("raise SystemExit(3)")
    assert script.open_jupyter(["--version"]) == 0
