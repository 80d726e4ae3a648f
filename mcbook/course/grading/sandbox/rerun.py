"""Run a whole notebook in IPython, as "Restart and Run All" would.

This is for an answer that following names cannot be trusted to find. The run
stops at one of the answer's checks, which hands over the very function that
the student's check saw.
"""

import _thread
import importlib
import signal
import threading
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from IPython.core.interactiveshell import InteractiveShell
from traitlets.config import Config

import mcbook.course
from mcbook.course.checks.lab import Lab, Verdict

INSTALLERS = ("pip", "conda", "mamba", "micromamba", "uv")


class _Shell(InteractiveShell):
    """It has no screen, installs nothing, and goes on after an error."""

    seconds = 0.0  # for one statement, after which it is interrupted
    statements = 0
    timer: threading.Timer

    async def run_code(self, *arguments: Any, **options: Any) -> bool:
        self.statements += 1
        self.timer = timer = threading.Timer(
            self.seconds, _thread.interrupt_main
        )
        timer.start()
        try:
            await InteractiveShell.run_code(self, *arguments, **options)
        finally:
            timer.cancel()
        return False  # as if it had not failed

    def enable_matplotlib(self, gui: object = None) -> tuple[None, str]:
        return None, "agg"

    def showtraceback(self, *arguments: Any, **options: Any) -> None:
        """Nobody would read it, and it is slow to write."""

    def system(self, command: str) -> None:
        pass

    def getoutput(self, *arguments: Any, **options: Any) -> list[str]:
        return []


def rerun(
    cells: Sequence[str],
    name: str,
    skipped: int,
    seconds: float,
    hand_over: Callable[[Any, bool], NoReturn],
) -> NoReturn:
    """Call ``hand_over(function, is_checked)`` after `skipped` checks of it.

    If there are no more checks, it gets what `name` is at the end.
    """
    shell: Any = _Shell.instance(
        config=Config(HistoryManager={"enabled": False})
    )
    shell.seconds = seconds
    signal.signal(signal.SIGINT, signal.default_int_handler)
    for magic in INSTALLERS:
        shell.register_magic_function(lambda line: None, magic_name=magic)
    seen: list[tuple[int, Any]] = []

    def check(lab: Lab, *arguments: Any, **options: Any) -> Verdict:
        options |= zip(("name", "function"), arguments, strict=False)
        # A loop that checks one function again and again counts once.
        call = shell.statements, options["function"]
        if options["name"] == name and call not in seen:
            if len(seen) == skipped:
                shell.timer.cancel()
                hand_over(options["function"], True)
            seen.append(call)
        return Verdict(options["name"], True)

    Lab.check = check  # type: ignore[method-assign,assignment]
    mcbook.course.check_notebook = lambda lab=None: None
    for cell in cells:
        importlib.invalidate_caches()  # since a cell may have written a module
        shell.run_cell(cell, store_history=True)
    hand_over(shell.user_ns.get(name), False)
