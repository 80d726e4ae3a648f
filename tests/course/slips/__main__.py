"""Write mcbook/course/labs/slips.json, and say which slips cannot be told."""

import json
import sys
import warnings

import numpy as np

from mcbook.course.checks.answers import LocalAnswer
from mcbook.course.checks.slips import Behaviour, SlipTable
from mcbook.course.labs import SLIPS
from tests.course.slips import COMMON, SOURCES, edited, function

EFFORT = 3  # times the runs that a student's answer gets


def observe(table, answer, rng):
    """Return what one check would see, and summaries from more runs."""
    whole = table.behaviours(LocalAnswer(answer), rng, EFFORT)
    part = [
        b and Behaviour(b.shape, [x[: -(-len(x) // EFFORT)] for x in b.samples])
        for b in whole
    ]
    return part, [b and b.summary() for b in whole]


def table_of(name):
    source, rng = SOURCES[name], np.random.default_rng(0)
    options = {k: v for k, v in source.items() if k not in ("answers", "slips")}
    table = SlipTable(**options)
    answers = (function(name, code) for code in source["answers"])
    right = [observe(table, answer, rng)[1] for answer in answers]
    slips = []
    for slip in [*source["slips"], *COMMON]:
        made = list(edited(name, [slip]))
        faults = [] if made else ["it fits no answer"]
        for cause, answer in made:
            seen, summaries = observe(table, answer, rng)
            like = {c for c, known in slips if table.fits(seen, known)}
            if not any(seen) or any(table.fits(seen, r) for r in right):
                faults.append("it raises, or behaves as a right answer does")
            elif cause not in like:
                faults += [f"it behaves like {other!r}" for other in like]
                # A problem's own wording is the more exact.
                if not like or slip not in COMMON:
                    slips.append((cause, summaries))
        for fault in faults * (slip not in COMMON):
            print(f"{name}: {slip}: {fault}")
    return {**options, "right": right, "slips": slips}


def main(names):
    warnings.simplefilter("ignore")
    for name in names or SOURCES:
        table = table_of(name)
        tables = json.loads(SLIPS.read_bytes()) | {name: table}
        tables = {n: tables[n] for n in SOURCES if n in tables}
        text = json.dumps(tables, ensure_ascii=False, separators=(",", ":"))
        # A line for each cause, so that a change can be read.
        text = text.replace('],["', '],\n["').replace('},"', '},\n"')
        SLIPS.write_text(text + "\n", "utf-8")


main(sys.argv[1:])
