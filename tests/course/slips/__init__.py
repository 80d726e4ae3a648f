"""The slips that the hints know, as edits to right answers.

Each lab has a TOML file, with a table for each problem:

cases    calls that a student can paste, which tell the slips apart
answers  right answers, in as many forms as behave differently
slips    a cause, and then pairs of old and new text. It is made in each answer
         that holds the old text, and so are those of common.toml
pooled, rtol   as in SlipTable

After an edit, run ``python -m tests.course.slips [PROBLEM...]``.
"""

import linecache
import math
import tomllib
from pathlib import Path

import numpy as np
from scipy import stats

from mcbook.course.labs import LABS


def _read(name):
    path = Path(__file__).with_name(f"{name}.toml")
    return tomllib.loads(path.read_text("utf-8"))


SOURCES = {name: entry for lab in LABS for name, entry in _read(lab).items()}
COMMON = _read("common")["slips"]
_RIGHT = {"math": math, "np": np, "stats": stats}
for _entry in SOURCES.values():
    exec(_entry["answers"][0], _RIGHT)


def function(name, code):
    file = f"answer {hash(code)}"  # so that a hint can quote its lines
    linecache.cache[file] = len(code), None, code.splitlines(True), file
    exec(compile(code, file, "exec"), names := dict(_RIGHT))
    return names[name]


def edited(name, slips):
    """Yield the cause and the function of each slip, in each answer."""
    for cause, *edits in slips:
        for code in SOURCES[name]["answers"]:
            for old, new in zip(edits[::2], edits[1::2], strict=True):
                if old not in code:
                    break
                code = code.replace(old, new)
            else:
                yield cause, function(name, code)
