"""How often a hint names the right cause, on slips that it was not built on.

The slips and their labels are in support/held_out_slips. A hint that has no
label yet is written to unlabelled.json there, and the page is left alone.
"""

import hashlib
import json
import linecache
import re
import tomllib
import warnings
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from support.pages import page_from_command_line

from mcbook.course.labs import LABS

FOLDER = Path(__file__).parent / "support" / "held_out_slips"
LABELS = {
    "right": "Right cause",
    "description": "Honest description",
    "wrong": "Wrong cause",
    "passes": "Passed the check",
}


def judged(lab: str, most: int | None) -> Iterator[dict[str, Any]]:
    """Make each slip in an otherwise right notebook, and check it."""
    source = tomllib.loads((FOLDER / f"{lab}.toml").read_text("utf-8"))
    shared = source.pop("shared")
    for name, entry in source.items():
        for number, (cause, old, new) in enumerate(entry["slips"][:most]):
            code = entry["answer"].replace(old, new)
            others = [e["answer"] for n, e in source.items() if n != name]
            names: dict[str, Any] = {}
            text = "\n".join([shared, *others, code])
            # So that a hint can quote the line that failed.
            linecache.cache[name] = len(text), None, text.splitlines(True), name
            exec(compile(text, name, "exec"), names)
            verdict = LABS[lab].check(name, names[name], rng=number)
            words = re.sub(r"-?\d[\d.,e+-]*", "", verdict.hint)
            digest = hashlib.sha256(words.encode()).hexdigest()[:8]
            yield {
                "key": f"{name} {number} {digest}",
                "cause": cause,
                "edit": [old, new],
                "hint": verdict.hint,
                "passed": verdict.passed,
            }


def main() -> None:
    page = page_from_command_line(__file__, __doc__)
    warnings.simplefilter("ignore")
    labels = json.loads((FOLDER / "labels.json").read_bytes())
    counts: dict[str, Counter[str]] = {}
    unlabelled = []
    for lab in page.size(list(LABS), ["generators"]):
        count = counts.setdefault(f"`{lab}`", Counter())
        for slip in judged(lab, page.size(None, 1)):
            label = "passes" if slip["passed"] else labels.get(slip["key"])
            count[label] += 1
            unlabelled += [slip] * (label is None)
    if unlabelled:
        path = FOLDER / "unlabelled.json"
        path.write_text(json.dumps(unlabelled, indent=1), "utf-8")
        raise SystemExit(f"Label the {len(unlabelled)} hints in {path}.")
    counts["All"] = sum(counts.values(), Counter())
    page.write_table(
        "hints",
        "Ten slips for each problem, each checked once.",
        ["Lab", "Slips", *LABELS.values()],
        (
            [
                lab,
                c.total(),
                *(f"{c[k]} ({c[k] / c.total():.0%})" for k in LABELS),
            ]
            for lab, c in counts.items()
        ),
    )


if __name__ == "__main__":
    main()
