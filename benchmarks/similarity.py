"""False flags and detection rates of the search for copied work.

The notebooks are run once, for their printed outputs. That takes most of the
time, so --cache can keep the outputs for another run.
"""

import hashlib
import io
import json
import random
import re
import signal
import tempfile
import time
import warnings
from collections.abc import Iterator, Mapping
from contextlib import redirect_stdout, suppress
from dataclasses import replace
from itertools import cycle, pairwise
from pathlib import Path
from typing import Any

import matplotlib
import matplotlib.pyplot as plt
from support.copying import (
    Notebook,
    WrittenLab,
    as_script,
    reformatted,
    renamed,
    reworded,
    without_outputs,
)
from support.pages import Page, argument_parser, open_page

from mcbook.course.grading.records import Work
from mcbook.course.grading.reports.pages import TEMPLATES
from mcbook.course.grading.similarity import (
    REFERENCE,
    find_matches,
    similarity_sheet,
)
from mcbook.course.notebooks.cells import code_of
from mcbook.course.notebooks.program import (
    PARSE_ERRORS,
    new_namespace,
    run_statements,
    statements_of,
)

CHECK = re.compile(r"\A(lab\.check|check_notebook)\(")
CELL_SECONDS = 10
LABS = {
    "integration": "tuned on",
    "importance": "tuned on",
    "inversion": "tuned on",
    "rejection": "tuned on",
    "swindles": "tuned on",
    "generators": "held out",
    "qmc": "held out",
}
SMALL_CLASSES = (2, 5, 10, 20)
COPIES = 5  # in a class of 20
DISGUISES = {
    "verbatim": "Verbatim",
    "rerun": "Run again with another seed",
    "reformatted": "Reformatted, comments removed",
    "renamed": "Renamed too",
    "reworded": "Renamed, and one word in eight changed",
    "script": "The same, as a script",
    "code": "Code only, renamed",
    "prose": "Prose only",
    "reworded prose": "Prose only, one word in eight changed",
    "outputs": "Outputs only",
    "problem": "One problem only",
    "problem's code": "One problem's code only",
}


def stop(*_: object) -> None:
    raise SystemExit("The cell took too long.")


def printed_by(code: str, namespace: dict[str, Any]) -> str:
    """Run a cell, and return its text, with the value of its last line."""
    signal.signal(signal.SIGALRM, stop)
    with redirect_stdout(io.StringIO()) as printed, suppress(*PARSE_ERRORS):
        statements = statements_of(code)
        with suppress(SyntaxError, IndexError):
            last = statements[-1].source
            compile(last, "cell", "eval")
            shown = f"if (_ := ({last})) is not None: print(repr(_))"
            statements[-1:] = statements_of(shown)
        signal.setitimer(signal.ITIMER_REAL, CELL_SECONDS, 1)
        fault = run_statements(statements, namespace)
        signal.setitimer(signal.ITIMER_REAL, 0)
        print(fault)
    plt.close("all")
    return printed.getvalue().strip("\n")


def run(cells: Notebook, cache: Path, seed: int | None = None) -> Notebook:
    """Run a notebook from the top, with the handout's seed or another."""
    sources = code_of(cells)
    if seed is not None:
        sources[0] += f"\nrng = np.random.default_rng({seed})"
    path = cache / hashlib.sha256(json.dumps(sources).encode()).hexdigest()
    if not path.exists():
        names = new_namespace() | {"display": print}
        texts = [
            "" if CHECK.match(s) else printed_by(s, names) for s in sources
        ]
        path.write_text(json.dumps(texts), "utf-8")
    outputs = (
        [{"text": t}] if t else [] for t in json.loads(path.read_bytes())
    )
    return [
        replace(cell, outputs=next(outputs)) if cell.kind == "code" else cell
        for cell in cells
    ]


class Experiment:
    """One lab's notebooks, which have been run, and classes made of them."""

    def __init__(self, name: str, page: Page, cache: Path) -> None:
        self.lab = WrittenLab(name)
        self.cache = cache
        self.rng = random.Random(0)
        students = list(self.lab.notebooks)[: page.size(None, 2)]
        self.notebooks = {
            s: run(self.lab.notebooks[s], cache) for s in students
        }
        self.works = {s: self.lab.work(n) for s, n in self.notebooks.items()}

    def pairs(self, works: Mapping[str, Work]) -> set[tuple[str, str]]:
        matches = find_matches(
            works.items(), self.lab.reference, self.lab.handout
        )
        return {(match.student, match.source) for match in matches}

    def false_flags(self, size: int, classes: int) -> str:
        size = min(size, len(self.works))
        flagged = 0
        for _ in range(classes):
            works = dict(self.rng.sample(list(self.works.items()), size))
            flagged += len({student for student, _ in self.pairs(works)})
        return share(flagged, size * classes)

    def found_of_classmates(self, disguise: str) -> str:
        """Have every student copied once, in classes of 20."""
        students = self.rng.sample(list(self.works), len(self.works))
        at_once = min(COPIES, len(students) // 2)
        found = []
        for start in range(0, len(students), at_once):
            members = (students[start:] + students[:start])[:20]
            pairs = list(zip(members[-at_once:], members, strict=False))
            works = {student: self.works[student] for student in members}
            for student, source in pairs:
                works[student] = self.copy(
                    student, self.notebooks[source], disguise
                )
            flagged = self.pairs(works)
            found += [pair in flagged for pair in pairs]
        return f"{sum(found) / len(found):.0%}"

    def found_of_reference(self, disguise: str) -> str:
        """Have every student copy the reference, in a class of one."""
        copies = {
            s: self.copy(s, self.lab.solution, disguise) for s in self.works
        }
        found = [
            (s, REFERENCE) in self.pairs({s: w}) for s, w in copies.items()
        ]
        return f"{sum(found) / len(found):.0%}"

    def copy(self, student: str, source: Notebook, disguise: str) -> Work:
        return self.lab.work(
            self._copy(self.notebooks[student], source, disguise)
        )

    def _copy(self, own: Notebook, source: Notebook, disguise: str) -> Notebook:
        handout = self.lab.handout
        bare = without_outputs(source)
        code = {i for i, cell in enumerate(handout) if cell.kind == "code"}
        prose = set(range(len(handout))) - code

        def mixed(copied: Notebook, places: set[int]) -> Notebook:
            return [
                (copied if i in places else own)[i] for i in range(len(own))
            ]

        match disguise:
            case "verbatim":
                return source
            case "rerun":
                return run(source, self.cache, seed=12345)
            case "reformatted":
                return reformatted(bare, handout)
            case "renamed":
                return renamed(bare, handout)
            case "reworded":
                return reworded(renamed(bare, handout), handout)
            case "script":
                return as_script(self._copy(own, source, "reworded"))
            case "code":
                return mixed(renamed(bare, handout), code)
            case "prose":
                return mixed(bare, prose)
            case "reworded prose":
                return mixed(reworded(bare, handout), prose)
            case "outputs":
                pairs = zip(own, source, strict=True)
                return [replace(a, outputs=b.outputs) for a, b in pairs]
            case "problem":
                return mixed(bare, self._random_problem())
            case "problem's code":
                return mixed(bare, self._random_problem() & code)
        raise ValueError(disguise)

    def _random_problem(self) -> set[int]:
        starts = [
            i
            for i, cell in enumerate(self.lab.handout)
            if cell.source.startswith(("## Problem", "## Before you hand in"))
        ]
        return set(range(*self.rng.choice(list(pairwise(starts)))))

    def large_classes(self, size: int) -> Iterator[list[str]]:
        for name, count in {
            "Three groups of identical copies": 3,
            "Several copies of every notebook": len(self.works),
        }.items():
            originals = cycle(list(self.works.values())[:count])
            works = [(f"student{i}", next(originals)) for i in range(size)]
            start = time.process_time()
            matches = find_matches(works, self.lab.reference, self.lab.handout)
            sheet = similarity_sheet(matches)
            template = TEMPLATES.get_template("similarity.html")
            html = template.render(lab="lab", matches=matches).encode()
            seconds = time.process_time() - start
            yield [
                name,
                f"{seconds:.1f}",
                *(f"{len(f) / 1000:.0f}" for f in (sheet, html)),
            ]


def share(count: int, total: int) -> str:
    return f"{count} of {total:,} ({count / total:.1%})"


def measure(page: Page, names: list[str], cache: Path) -> None:
    experiments = {name: Experiment(name, page, cache) for name in names}
    drawn = page.size(400, 4)
    page.write_table(
        "false",
        "Students who are flagged, though none copied. Each small class is "
        "drawn at random from the whole one, so its students recur.",
        ["Lab", "Whole class", *(f"Classes of {n}" for n in SMALL_CLASSES)],
        (
            [
                f"`{name}`, {LABS[name]}",
                lab.false_flags(len(lab.works), 1),
                *(
                    lab.false_flags(n, max(drawn // n, 1))
                    for n in SMALL_CLASSES
                ),
            ]
            for name, lab in experiments.items()
        ),
    )
    for block, method, caption in [
        (
            "classmates",
            Experiment.found_of_classmates,
            "Copies that are matched with the right classmate. Every notebook "
            f"is copied once, in a class of 20 with {COPIES} such pairs.",
        ),
        (
            "reference",
            Experiment.found_of_reference,
            "Copies that are matched with the reference solution. Every "
            "student copies it once, in a class of one.",
        ),
    ]:
        page.write_table(
            block,
            caption,
            ["Copy", *(f"`{name}`" for name in experiments)],
            (
                [
                    title,
                    *(method(lab, disguise) for lab in experiments.values()),
                ]
                for disguise, title in DISGUISES.items()
            ),
        )
    size = page.size(300, 6)
    page.write_table(
        "speed",
        f"A class of {size} on `{names[0]}`: comparing, and making both files.",
        ["Class", "CPU seconds", "Sheet, kB", "Page, kB"],
        experiments[names[0]].large_classes(size),
    )
    page.write_machine()


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--cache", type=Path, metavar="DIR")
    parser.add_argument("--labs", nargs="+", choices=LABS, default=list(LABS))
    options = parser.parse_args()
    page = open_page(__file__, options.trial)
    matplotlib.use("agg")
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        cache = options.cache or Path(folder)
        cache.mkdir(parents=True, exist_ok=True)
        measure(page, options.labs, cache)


if __name__ == "__main__":
    main()
