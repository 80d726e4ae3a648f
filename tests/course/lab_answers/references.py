"""The reference solutions, read from their notebooks."""

import ast
import json
from pathlib import Path

from mcbook.course.labs import LABS

SOLUTIONS = Path(__file__).parents[3] / "book/solutions"


def cells(lab, kind):
    notebook = json.loads((SOLUTIONS / f"{lab}.ipynb").read_text("utf-8"))
    return [
        "".join(cell["source"])
        for cell in notebook["cells"]
        if cell["cell_type"] == kind
    ]


def _definitions(lab):
    code = ast.parse("\n".join(cells(lab, "code")))
    wanted = ast.Import, ast.ImportFrom, ast.FunctionDef
    code.body = [node for node in code.body if isinstance(node, wanted)]
    exec(compile(code, lab, "exec"), names := {})
    return {p.name: names[p.name] for p in LABS[lab].problems}


REFERENCE = {k: v for lab in LABS for k, v in _definitions(lab).items()}
