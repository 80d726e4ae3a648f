"""Set up a private Python environment if need be, and then do one job.

    python run.py book [--pdf]         build the book
    python run.py lab                  open your own labs in JupyterLab
    python run.py check NOTEBOOK       grade your own lab
    python run.py test [--quick]       run every test, or a minute's worth
    python run.py refresh NOTEBOOK...  store a notebook's current outputs
    python run.py grade LAB FOLDER --out DIR
    python run.py mark DIR             mark written answers in the browser
    python run.py gradebook DIR... --out CSV
    python run.py release SOLUTION --out DIR
    python run.py gradescope LAB --out ZIP

Further arguments go on to mcbook, JupyterLab or pytest.
"""

# Old versions of Python must be able to read this file, to be told so.
import hashlib
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

OLDEST_PYTHON = (3, 11)
OLDEST_ON_ARM_WINDOWS = (3, 13)  # before it, statsmodels has no wheel
ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
STAMP = VENV / "mcbook-ready"
MY_LABS = ROOT / "my-labs"
QUICK_TESTS = "not (slow or browser or installs or pdf)"
FIRST_PAGE = "/lab/tree/start-here.ipynb"
JOBS = (
    "book",
    "lab",
    "check",
    "test",
    "refresh",
    "grade",
    "mark",
    "gradebook",
    "release",
    "gradescope",
)


def main(arguments: "list[str]") -> int:
    if not arguments or arguments[0] not in JOBS:
        print(__doc__)
        return 0 if arguments[:1] in (["-h"], ["--help"]) else 2
    if sys.version_info[:2] < OLDEST_PYTHON:
        sys.exit("mcbook needs Python 3.11 or newer. This is " + sys.version)
    on_arm_windows = sysconfig.get_platform() == "win-arm64"
    if on_arm_windows and sys.version_info[:2] < OLDEST_ON_ARM_WINDOWS:
        sys.exit(
            "On Windows for ARM, mcbook needs Python 3.13 or newer. This is "
            + sys.version
        )
    set_up()

    job, rest = arguments[0], arguments[1:]
    if job == "test":
        # Two workers fill two cores, and the longest files should go first.
        os.environ.setdefault("OMP_NUM_THREADS", "1")
        options = ("--numprocesses=2", "--no-loadscope-reorder")
        if "--quick" in rest:
            rest[rest.index("--quick")] = "-m=" + QUICK_TESTS
        return run("pytest", *options, *rest, cwd=ROOT)
    if job == "lab":
        return run("mcbook", "start", MY_LABS) or open_jupyter(rest)
    if job == "book":
        rest = ["--out", str(ROOT / "_build"), *rest]
    return run("mcbook", job, *rest)


def set_up() -> None:
    """Make .venv match requirements.txt. The stamp is written last of all."""
    wanted = hashlib.sha256(os.fsencode(ROOT))
    for name in ("requirements.txt", "pyproject.toml"):
        wanted.update((ROOT / name).read_bytes())
    if STAMP.exists() and STAMP.read_text() == wanted.hexdigest() and works():
        return

    print("Setting up " + str(VENV) + ". This is needed only once.", flush=True)
    # An unfinished, outdated or moved environment is safest made anew.
    if subprocess.call([sys.executable, "-m", "venv", "--clear", str(VENV)]):
        shutil.rmtree(VENV, ignore_errors=True)
        give_up(
            "Python could not make a virtual environment. Check that this "
            "folder is writable; on Debian or Ubuntu, install python3-venv."
        )
    # Without a wheel, a long compilation would most likely end in failure.
    packages = ("--only-binary=:all:", "-r", "requirements.txt", "-e", ".")
    # uv is some twenty times quicker, but it ignores pip's settings for
    # mirrors and proxies, so pip has the last word.
    failed = run("pip", "install", "--quiet", "uv") or run(
        "uv", "pip", "install", "-q", "--python", PYTHON, *packages, cwd=ROOT
    )
    if failed and run("pip", "install", *packages, cwd=ROOT):
        give_up(
            "The packages in requirements.txt could not be installed. "
            + why_not_installed()
        )
    if sys.dont_write_bytecode:  # or every import would compile its file anew
        run("compileall", "-qq", "-j0", "-x", r"site-packages.*\btests\b", VENV)
    STAMP.write_text(wanted.hexdigest())


def why_not_installed() -> str:
    """pip's words for no network and for no wheel are alike, so find out."""
    fetch = ("install", "-qqq", "--dry-run", "--ignore-installed", "pip")
    if run("pip", *fetch, "--retries=0", "--no-cache-dir"):
        return "The package index does not answer: check the network."
    here = sysconfig.get_python_version() + " on " + sysconfig.get_platform()
    return (
        "The package index answers. If the messages above say 'No matching "
        "distribution', that package has no wheel (a ready-made build) for "
        "Python " + here + ". Use a Python and a computer that "
        "docs/computers.md lists."
    )


def works() -> bool:
    """False if, say, the Python behind the environment has been removed."""
    try:
        return subprocess.call([str(PYTHON), "-c", "import lazy_loader"]) == 0
    except OSError:
        return False


def give_up(reason: str) -> None:
    sys.exit("\nSet-up failed. " + reason + " Then run this command again.")


def open_jupyter(options: "list[str]") -> int:
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options = ["--allow-root", *options]
    # JupyterLab refuses an option that is given twice.
    if not any(option.startswith("--LabApp.default_url") for option in options):
        options = ["--LabApp.default_url=" + FIRST_PAGE, *options]
    return run("jupyterlab", *options, cwd=MY_LABS)


def run(module: str, *arguments: object, cwd: "Path | None" = None) -> int:
    """Run a module of the environment, as if the environment were active."""
    path = str(PYTHON.parent) + os.pathsep + os.environ.get("PATH", "")
    # Without -P, a student's random.py in this folder would be imported.
    options = ["-P"] if module in ("mcbook", "jupyterlab") else []
    process = subprocess.Popen(
        [str(PYTHON), *options, "-m", module, *map(str, arguments)],
        cwd=cwd,
        env=dict(os.environ, PATH=path, VIRTUAL_ENV=str(VENV)),
    )
    while True:
        try:
            return process.wait()
        except KeyboardInterrupt:
            # The job had the same Ctrl-C, and JupyterLab asks before it stops.
            if module != "jupyterlab":
                process.wait()
                sys.exit(130)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
