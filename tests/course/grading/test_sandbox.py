"""What student code cannot do. Each attempt is on something made here."""

import os
import shutil
import socket
import sys
from functools import partial

import psutil
import pytest

import mcbook
from mcbook.course.grading import command
from mcbook.course.grading.grader import Grader
from mcbook.course.grading.sandbox import child, isolation
from mcbook.course.grading.sandbox.isolation import best_isolation, limits_only

pytestmark = pytest.mark.slow
# Where bubblewrap is expected, as in CI, its absence must fail and not skip.
sandboxed = pytest.mark.skipif(
    not (os.environ.get("MCBOOK_NEEDS_SANDBOX") or best_isolation().wrapper),
    reason="needs bubblewrap",
)
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="forks")
either_way = pytest.mark.parametrize("sandbox", ["--sandbox", "--no-sandbox"])


def doubling(*lines):
    """Right answers, of which the first does this as well."""
    body = "".join(f"    {line}\n" for line in (*lines, "return 2 * x"))
    return f"import os\ndef double(x):\n{body}square = lambda x: x * x\n"


@sandboxed
def test_the_sandbox_hides_files_and_the_network(course, solution):
    planted = course.root / "planted"
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = server.getsockname()
        attempts = {
            "seed": f"open({str(course.out / 'run.json')!r})",
            "reference": f"open({str(course.lab)!r})",
            "book": f"open({str(solution)!r})",
            "classmate": f"open({str(course.folder / 'seed.py')!r})",
            "writes": f"open({str(planted)!r}, 'w').close()",
            "network": f"import socket; socket.create_connection({address})",
            "grader": f"os.kill({os.getpid()}, 0)",
        }
        course.hand_in({f"{k}.py": doubling(v) for k, v in attempts.items()})
        assert "bubblewrap sandbox" in course.grade()
        assert set(course.totals().values()) == {"3"}
        assert not planted.exists()

        # The attempts are real: with no sandbox, each of them works.
        assert "no sandbox" in course.grade("--no-sandbox")
        assert set(course.totals().values()) == {"5"}
        assert "no sandbox" in course.text("report.html")


@sandboxed
def test_the_sandbox_has_only_a_small_scratch_folder_of_its_own(course):
    fill = "for i in range(9): open(f'{i}', 'wb').write(bytes(2**23 + 1))"
    package = "import mcbook; assert not os.access(mcbook.__file__, os.W_OK)"
    course.hand_in(
        {
            "fills.py": doubling(fill),
            "tidy.py": doubling(
                "assert not os.listdir()", package, "open('f', 'w')"
            ),
        }
    )
    course.grade()
    assert course.totals() == {"fills": "3", "tidy": "5"}
    assert "No space left" in course.text("feedback/fills.txt")


@either_way
def test_the_child_has_our_package_but_not_our_environment(
    course, monkeypatch, sandbox
):
    monkeypatch.setenv("LMS_TOKEN", "hush")
    answer = doubling(
        "assert 'LMS_TOKEN' not in os.environ",
        "import mcbook",
        f"assert mcbook.__file__ == {mcbook.__file__!r}",
    )
    course.hand_in({"a.py": answer})
    course.grade(sandbox)
    assert course.totals() == {"a": "5"}


@on_linux
@either_way
def test_excess_costs_one_problem_and_leaves_nothing_running(course, sandbox):
    sleep = "import time; time.sleep(600)"
    excesses = {
        "loops": (["while True: pass"], "ran out of time"),
        "sleeps": ([sleep], "ran out of time"),
        "breeds": (["for _ in range(5): os.fork()", sleep], "many processes"),
        "detaches": (["if not os.fork(): os.setsid()", sleep], "out of time"),
        "babbles": (
            [
                "for fd in range(3, 5): os.write(4, b'[' * 999)",
                "os.write(4, b'\\n')",
            ],
            "crashed",
        ),
        "forges": (["os.write(4, b'{\"results\": [{}]}\\n')"], "not be read"),
        "segfaults": (["import ctypes; ctypes.string_at(0)"], "crashed"),
    }
    course.hand_in({f"{k}.py": doubling(*v[0]) for k, v in excesses.items()})
    course.grade(sandbox, "--time-limit=8")
    for student, (_, words) in excesses.items():
        assert course.totals()[student] == "3"
        assert words in course.text(f"feedback/{student}.txt")
    mine = f"{child.__name__} import main; main(26)"  # by its limit on CPU time
    left = [
        process
        for process in psutil.process_iter(["cmdline"])
        if mine in " ".join(process.info["cmdline"] or ())
    ]
    assert not psutil.wait_procs(left, timeout=10)[1]


def test_memory_is_limited_where_the_system_will_not(course, monkeypatch):
    monkeypatch.setattr(command, "Grader", partial(Grader, memory=300 * 2**20))
    hog = doubling(
        "import mmap, time",
        "kept = mmap.mmap(-1, 2**29)  # shared, so not counted as data",
        "for _ in range(2**9): kept.write(bytes(2**20))",
        "time.sleep(600)",
    )
    course.hand_in({"hog.py": hog})
    course.grade()
    assert course.totals() == {"hog": "3"}
    assert "out of memory" in course.text("feedback/hog.txt")


def test_the_limit_holds_before_any_answer_is_called(course):
    course.hand_in(
        {
            "a.py": "while True:\n    k = 2\ndouble = lambda x: k * x\n"
            + course.SQUARE
        }
    )
    assert "Out of time (see --time-limit): a" in course.grade("--time-limit=4")
    assert course.totals() == {"a": "3"}
    assert "ran out of time" in course.text("feedback/a.txt")


@pytest.mark.parametrize("forks", [True, False])
def test_one_answer_cannot_spoil_the_next(course, monkeypatch, forks):
    # Without forks, each problem gets a new process, as on macOS and Windows.
    monkeypatch.setattr(child, "FORKS", forks and child.FORKS)
    spoiler = doubling("import math; math.pow = None")
    course.hand_in(
        {"a.py": spoiler + "import math\nsquare = lambda x: math.pow(x, 2)"}
    )
    course.grade()
    assert course.totals() == {"a": "5"}


@pytest.mark.parametrize(
    ("bwrap", "why"),
    [(None, "is not installed"), (shutil.which("false"), "failed")],
)
@on_linux
def test_grading_goes_on_without_bubblewrap(course, monkeypatch, bwrap, why):
    monkeypatch.setattr(isolation.shutil, "which", lambda name: bwrap)
    monkeypatch.setattr(command, "best_isolation", best_isolation.__wrapped__)
    course.hand_in({"a.py": course.BOTH})
    assert f"no sandbox (bubblewrap {why}" in course.grade()
    assert course.totals() == {"a": "5"}


@pytest.mark.parametrize(
    ("setting", "error", "is_blamed"),
    [
        ("1", "setting up uid map: Permission denied", True),
        ("1", "loopback: Failed RTM_NEWADDR: Operation not permitted", True),
        ("1", "Unknown option --cap-drop", False),
        ("0", "setting up uid map: Permission denied", False),
        (None, "setting up uid map: Permission denied", False),
    ],
)
@on_linux
def test_apparmor_is_named_when_it_stops_bubblewrap(
    monkeypatch, tmp_path, setting, error, is_blamed
):
    bwrap = tmp_path / "bwrap"
    bwrap.write_text(f"#!/bin/sh\necho 'bwrap: {error}' >&2; exit 1\n")
    bwrap.chmod(0o755)
    if setting:
        (tmp_path / "setting").write_text(f"{setting}\n")
    monkeypatch.setattr(isolation, "APPARMOR_SETTING", tmp_path / "setting")
    monkeypatch.setattr(isolation.shutil, "which", lambda name: str(bwrap))
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    description = best_isolation.__wrapped__().description
    assert ("bwrap-userns-restrict" in description) == is_blamed
    assert (error in description) != is_blamed


def test_a_grader_that_cannot_start_gives_no_grades(course, monkeypatch):
    monkeypatch.setattr(command, "best_isolation", lambda: limits_only(""))
    monkeypatch.setattr(sys, "executable", str(course.root / "no python"))
    course.hand_in({"a.py": course.BOTH})
    assert "no python" in course.grade(succeeds=False)
    assert not (course.out / "grades.csv").exists()
