"""The process in which one student's code is read and run.

Requests arrive as pickles from the grader, which is trusted. Replies leave as
lines of JSON, because this process is not. The exchange is:

    the cells, and the problems' names  ->  the number of readings, and remarks
    then a name, and a reading of it    ->  whether it loaded
        any number of `Request`s        ->  the results, in batches
        None                            ->  "over"

A reading is a set of statements that an answer may need (`Program.readings`).
Those numbered beyond them are runs of the whole notebook (`rerun`).
"""

import importlib
import json
import os
import pickle
import re
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any, NoReturn

from mcbook.course.checks.calls import call_each
from mcbook.course.notebooks.program import (
    Program,
    Statement,
    new_namespace,
    run_statements,
)

MAX_MEMORY = 2 * 2**30
LARGEST_FILE = 16 * 2**20
BATCH_SECONDS = 0.02  # between replies, so that quick calls share one
# Forking gives each problem a fresh process without loading NumPy again. It
# is unsafe on macOS and missing on Windows, where the grader starts a new one.
FORKS = sys.platform == "linux"
RERUN = "mcbook.course.grading.sandbox.rerun"  # slow to load, and seldom needed
MAX_FAULTS = 3  # syntax errors that are reported
# Code that a student may be surprised to find was not run.
SKIPPED_CODE = {
    r"\binput\(": "call of input()",
    r"get_ipython\(\)\.(system|getoutput|run_line_magic\('(pip|conda)')": (
        "shell command (such as !pip install)"
    ),
    r"\bgoogle\.colab\b": "import of google.colab",
}


class _Pipes:
    """The pipes to the grader, moved out of the way of print and input."""

    def __init__(self) -> None:
        self._requests = os.fdopen(os.dup(0), "rb")
        self._replies = os.fdopen(os.dup(1), "w", encoding="utf-8")
        devnull = os.open(os.devnull, os.O_RDWR)
        for stream in (0, 1, 2):
            os.dup2(devnull, stream)
        self.owner_pid = os.getpid()

    def receive(self) -> Any:
        return pickle.load(self._requests)

    def send(self, **message: Any) -> None:
        if os.getpid() != self.owner_pid:  # a copy that the student's code made
            os._exit(0)
        self._replies.write(json.dumps(message) + "\n")
        self._replies.flush()


def main(cpu_seconds: int, call_seconds: float, memory: int) -> None:
    """Answer the grader's requests until it ends this process."""
    pipes = _Pipes()
    _limit_resources(cpu_seconds, memory)
    sys.setrecursionlimit(3000)  # as it is in Jupyter
    pipes.send(ready=True)
    cells, spare, names = pipes.receive()
    program = Program(cells, spare)
    readings = {n: program.readings(n) for n in names if program.defines(n)}
    code = "\n".join(cells)
    pipes.send(
        readings={name: len(readings[name]) for name in readings},
        reruns=[n for n in names if n in code and not program.is_plain(n)],
        faults={name: program.fault_in(name) for name in names},
        remarks=list(_remarks(program, names)),
    )

    def load_and_serve() -> NoReturn:
        _allow_own_modules()
        if reading < len(own):
            _load(name, own[reading], pipes)
        rerun: Callable[..., NoReturn] = importlib.import_module(RERUN).rerun
        whole = [*(s.source for s in program.borrowed), *cells]
        skipped = reading - len(own)
        rerun(whole, name, skipped, call_seconds, partial(_serve, pipes, ""))

    while True:
        name, reading = pipes.receive()
        own = readings.get(name, [])
        if not FORKS:
            load_and_serve()
        # Libraries are loaded here, so that every later fork has them.
        statements = own[reading] if reading < len(own) else program.statements
        run_statements([s for s in statements if s.is_import], new_namespace())
        if reading >= len(own):
            importlib.import_module(RERUN)
        if os.fork() == 0:
            try:
                pipes.owner_pid = os.getpid()
                load_and_serve()
            finally:
                os._exit(0)
        os.wait()
        pipes.send(over=True)


def _allow_own_modules() -> None:
    """Import from the working folder, as Jupyter would."""
    # With bytecode, a file that is rewritten at once looks unchanged.
    sys.dont_write_bytecode = True
    installed = (i for i, p in enumerate(sys.path) if p.endswith("-packages"))
    sys.path.insert(next(installed, len(sys.path)), os.getcwd())


def _write_file(magic: str, line: str, text: str) -> None:
    """Do what a ``%%writefile`` cell does, without loading IPython."""
    *options, name = line.split()
    if magic == "writefile":
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        with open(name, "a" if options else "w", encoding="utf-8") as file:
            file.write(text)
        importlib.invalidate_caches()


def _load(
    name: str, statements: Sequence[Statement], pipes: _Pipes
) -> NoReturn:
    """Define the function `name` from these statements, and serve it."""
    # Dataclasses and pickle look for a notebook's names in this module.
    module = sys.modules["__main__"] = ModuleType("__main__")
    namespace = vars(module)
    namespace.update(new_namespace())
    shell = namespace["get_ipython"]
    shell.run_cell_magic = _write_file
    fault = run_statements(statements, namespace)
    _serve(pipes, fault, namespace.get(name), is_checked=False)


def _serve(
    pipes: _Pipes, fault: str, function: Any, is_checked: bool
) -> NoReturn:
    """Call the function as the grader asks, and then end this process."""
    pipes.send(found=callable(function), fault=fault, checked=is_checked)
    while request := pipes.receive():
        batch = []
        due = 0.0
        for result in call_each(function, request):
            batch.append(result)
            if time.monotonic() >= due:
                pipes.send(results=batch)
                batch = []
                due = time.monotonic() + BATCH_SECONDS
        if batch:
            pipes.send(results=batch)
    os._exit(0)


def _limit_resources(cpu_seconds: int, memory: int) -> None:
    if sys.platform == "win32":
        return
    import resource

    for kind, limit in [
        (resource.RLIMIT_AS, MAX_MEMORY),
        # Unlike the address space, this leaves out the libraries' own code.
        (resource.RLIMIT_DATA, memory),
        (resource.RLIMIT_FSIZE, LARGEST_FILE),
        (resource.RLIMIT_CORE, 0),
        # Ends an endless loop even if the grader itself has been killed.
        (resource.RLIMIT_CPU, cpu_seconds),
    ]:
        with suppress(ValueError, OSError):  # macOS refuses RLIMIT_AS
            resource.setrlimit(kind, (limit, limit))


def _remarks(program: Program, names: Sequence[str]) -> Iterator[str]:
    """Tell a student what was done about anything unusual in their code."""
    for name in names:
        versions = {
            s.source
            for s in program.statements
            if s.is_definition
            and name in s.binds
            and not s.source.endswith("raise NotImplementedError")
        }
        if len(versions) > 1:
            yield (
                f"{name} is defined more than once. It counts if it is right "
                "at any of its checks, or in its last version."
            )

    for fault in list(program.broken.values())[:MAX_FAULTS]:
        yield f"Code that is not valid Python was left out: {fault}."

    needed = {s for name in names for s in program.needed_for(name)}
    borrowed = needed.intersection(program.borrowed)
    if found := sorted({name for s in borrowed for name in s.binds}):
        yield (
            f"No code cell defines {', '.join(found)}, so that was taken from "
            "a text cell or from the lab as it was handed out."
        )

    skipped = "\n".join(s.source for s in program.statements if s not in needed)
    for pattern, description in SKIPPED_CODE.items():
        if re.search(pattern, skipped):
            yield f"No answer needs the {description}, so it was not run."
