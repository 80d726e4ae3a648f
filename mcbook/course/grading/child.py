"""The process in which a student's code runs.

Requests arrive as pickles from the grader, which is trusted. Replies leave
as lines of JSON, because this process is not.
"""

import json
import linecache
import os
import pickle
import sys
from contextlib import suppress
from typing import Any

from mcbook.course.calls import call_each, describe

MEMORY = 2 * 2**30
LARGEST_FILE = 16 * 2**20


def main(cpu_seconds: int) -> None:
    requests = os.fdopen(os.dup(0), "rb")
    replies = os.fdopen(os.dup(1), "w", encoding="utf-8")
    # Whatever the student's code reads or prints must miss those two pipes.
    nowhere = os.open(os.devnull, os.O_RDWR)
    for stream in (0, 1, 2):
        os.dup2(nowhere, stream)
    _limit_resources(cpu_seconds)

    def reply(message: dict[str, Any]) -> None:
        print(json.dumps(message), file=replies, flush=True)

    reply({"ready": True})
    statements, name = pickle.load(requests)
    namespace: dict[str, Any] = {
        "__name__": "__main__",
        "display": lambda *objects, **options: None,  # built in, in Jupyter
    }
    faults = [_run(code, i, namespace) for i, code in enumerate(statements)]
    function = namespace.get(name)
    reply(
        {"found": callable(function), "fault": next(filter(None, faults), "")}
    )
    while callable(function):
        for result in call_each(function, pickle.load(requests)):
            reply(result)


def _run(source: str, number: int, namespace: dict[str, Any]) -> str | None:
    """Run one statement, and describe its failure if it has one."""
    file = f"statement {number}"
    linecache.cache[file] = (len(source), None, source.splitlines(True), file)
    try:
        exec(compile(source, file, "exec"), namespace)
    except (Exception, SystemExit) as error:
        return describe(error, namespace)
    return None


def _limit_resources(cpu_seconds: int) -> None:
    if sys.platform == "win32":
        return
    import resource

    for kind, most in [
        (resource.RLIMIT_AS, MEMORY),
        (resource.RLIMIT_FSIZE, LARGEST_FILE),
        (resource.RLIMIT_CORE, 0),
        # Ends an endless loop even if the grader itself has been killed.
        (resource.RLIMIT_CPU, cpu_seconds),
    ]:
        with suppress(ValueError, OSError):  # macOS refuses RLIMIT_AS
            resource.setrlimit(kind, (most, most))


if __name__ == "__main__":
    main(int(sys.argv[1]))
