"""A check that passes after "Restart and Run All" earns its points.

The reference notebooks are edited at random, as students edit theirs. A real
kernel runs each, and its ticks are compared with the grader's verdicts.
"""

import re
from dataclasses import dataclass, field

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook

from mcbook.course.book.execution import run
from mcbook.course.grading.grader import Grader
from mcbook.course.notebooks.assignment import find_assignment
from mcbook.course.notebooks.cells import code_of, read_cells
from mcbook.course.notebooks.program import Program
from tests.course.lab_answers.references import cells

pytestmark = pytest.mark.slow

IMPORTS = "import numpy as np\nfrom scipy import stats\n"
LABS = ["generators", "inversion"]  # whose checks are the quickest


@dataclass
class Work:
    """One problem's cells: up to its check, the check, and after it."""

    name: str
    before: list[str]
    check: str
    after: list[str] = field(default_factory=list)
    is_right: bool = True
    function: str = ""  # the name that holds the answer, if not its own

    @property
    def broken(self):
        return f"def {self.name}(*given):\n    return -1"


def copied(work):
    work.before *= 2


def broken_in_an_experiment(work):
    work.after += [work.broken, work.check]


def corrected_below(work):
    work.after += [*work.before, work.check]
    work.before = [work.broken]


def name_reused(work):
    work.after += [f"{work.name} = 4.19"]


def deleted_afterwards(work):
    work.after += [f"globals().pop('{work.name}', None)"]


def timed(work):
    work.before[-1] = f"%%time\n{work.before[-1]}"


def checked_under_another_name(work):
    work.before += [f"mine = {work.name}", work.broken]
    work.function = "mine"
    work.check = f'lab.check("{work.name}", mine)'


def checked_in_a_loop(work):
    work.check = (
        f"for f in [lambda *given: 0, {work.function or work.name}]:\n"
        f"    print(lab.check({work.name!r}, f))"
    )


def checked_by_a_helper(work):
    work.before += ["def test(f, name):\n    display(lab.check(name, f))"]
    work.check = f"test({work.function or work.name}, {work.name!r})"


def switched_on_by_a_deep_call(work):
    name = work.name
    work.before += [
        f"def outer_{name}():\n    inner_{name}()",
        f"def inner_{name}():\n    state_{name}['f'] = right_{name}",
        f"right_{name}, state_{name} = {name}, {{}}",
        f"def {name}(*given):\n    return state_{name}['f'](*given)",
        f"[step() for step in [outer_{name}]]",
    ]


def kept_on_a_module(work):
    name = work.name
    work.before += [
        f"np.my_{name} = {name}",
        f"def {name}(*given):\n    return np.my_{name}(*given)",
    ]


def spoilt(work):
    name = work.name
    work.before += [
        f"old_{name} = {name}",
        f"def {name}(*given):\n    return 1.5 * np.array(old_{name}(*given))",
    ]
    work.is_right = False


def imported_from_a_file(work):
    name, (code,) = work.name, work.before
    work.before = [
        f"%%writefile my_{name}.py\n{IMPORTS}{code}",
        f"from my_{name} import {name}",
    ]


def corrected_in_a_file_and_reloaded(work):
    name, (code,) = work.name, work.before
    work.before = [
        f"%%writefile my_{name}.py\n{work.broken}",
        f"import importlib, my_{name}",
        f"%%writefile my_{name}.py\n{IMPORTS}{code}",
        f"{name} = importlib.reload(my_{name}).{name}",
    ]


def run_from_a_file(work):
    name, (code,) = work.name, work.before
    work.before = [
        f"%%file my_{name}.py\n{IMPORTS}{code}",
        f"%run my_{name}.py",
    ]


def written_with_pylab(work):
    (code,) = work.before
    work.before = ["%pylab inline", re.sub(r"\bnp\.", "", code)]


def made_by_exec(work):
    work.before = [f"exec({work.before[0]!r})"]


def left_alone(work):
    pass


# The first kind rewrites the answer's own cell, and the second builds on it.
FIRST = [
    imported_from_a_file,
    corrected_in_a_file_and_reloaded,
    run_from_a_file,
    written_with_pylab,
    made_by_exec,
    *[left_alone] * 5,
]
SECOND = [
    spoilt,
    copied,
    timed,
    switched_on_by_a_deep_call,
    kept_on_a_module,
    corrected_below,
    checked_under_another_name,
    checked_in_a_loop,
    checked_by_a_helper,
    broken_in_an_experiment,
    name_reused,
    deleted_afterwards,
]


def edited(lab, rng):
    """Return a notebook's cells, and the work on each problem."""
    set_up, *rest = cells(lab, "code")
    works = []
    for name in find_assignment(lab).lab.worth:
        code = next(c for c in rest if c.startswith(f"def {name}("))
        works.append(Work(name, [code], f'lab.check("{name}", {name})'))
        rng.choice(FIRST)(works[-1])
        for i in sorted(rng.choice(len(SECOND), 2, replace=False)):
            SECOND[i](works[-1])
    made = [set_up]
    for work in rng.permutation(works):  # cells are moved, and work goes on
        made += [*work.before, work.check, *work.after]
        made += ["plt.plot(rng.random(9))\nplt.show()"] * rng.integers(2)
    return made, works


@pytest.mark.parametrize("turn", range(3))
@pytest.mark.parametrize("lab", LABS)
def test_the_grader_passes_every_tick_and_no_wrong_answer(
    lab, turn, rng, tmp_path
):
    made, works = edited(lab, rng)
    path = tmp_path / "work.ipynb"
    nbformat.write(new_notebook(cells=list(map(new_code_cell, made))), path)
    shown = str([cell.outputs for cell in run(path).cells])
    ticked = set(re.findall(r"✓ (\w+) passes", shown))
    right = {work.name for work in works if work.is_right}
    assert right - ticked <= {"predict"}  # %pylab replaces the pow that it uses

    # The file holds no outputs, so the grader has only the code to go by.
    grader = Grader(find_assignment(lab), int(rng.integers(2**63)))
    outcome = grader.grade(read_cells(path))
    passed = {verdict.problem for verdict in outcome.verdicts if verdict}
    assert ticked <= passed <= right, (outcome, code_of(read_cells(path)))


@pytest.mark.parametrize("method", ["check", "require"])
def test_a_plain_notebook_is_not_run_whole_for_a_wrong_answer(method):
    cells = ["def double(x):\n    return x", f"lab.{method}('double', double)"]
    assert Program(cells).is_plain("double")
    assert not Program([*cells, f"lab.{method}('double', g)"]).is_plain(
        "double"
    )
