"""Start a process for student code, with as little access as is possible.

The choices, from the strictest, are a bubblewrap sandbox, the user nobody (if
the grader is root), and resource limits alone. None of them passes on the
grader's environment variables.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

from mcbook.course.files import PACKAGE

NOBODY_UID = 65534
SCRATCH = "/scratch"
SCRATCH_BYTES = 64 * 2**20
# Passwords and tokens live in the environment too, so little is passed on.
INHERITED_VARIABLES = (
    *("PATH", "SYSTEMROOT", "LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH"),
    *("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"),  # some processors need these
)
FIXED_VARIABLES = {
    "MPLBACKEND": "agg",
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "PYTHONHASHSEED": "0",
    "PYTHONUTF8": "1",
}
VISIBLE_ROOTS = ("/usr", "/", sys.prefix, sys.base_prefix)
# Only these parts of each, since a project may sit beside them.
VISIBLE_PARTS = ("bin", "lib", "lib64", "pyvenv.cfg")
LINKER_FILES = ("/etc/ld.so.cache", "/etc/alternatives")
# Ubuntu sets this from 24.04.
APPARMOR_SETTING = Path(
    "/proc/sys/kernel/apparmor_restrict_unprivileged_userns"
)
REFUSALS = ("Permission denied", "Operation not permitted", "No permissions")
NEEDS_PROFILE = (
    "AppArmor stops bubblewrap until an administrator installs the profile "
    "bwrap-userns-restrict, from the package apparmor-profiles; see "
    "docs/grading.md"
)


@dataclass(frozen=True)
class Isolation:
    """A way to start Python: under a wrapper command, or as another user."""

    description: str
    wrapper: tuple[str, ...] = ()
    user: int | None = None

    def start(
        self, code: str, folder: str, **options: Any
    ) -> "subprocess.Popen[bytes]":
        """Run Python code, with `folder` as the place for its files."""
        home = SCRATCH if self.wrapper else folder
        homes = ("HOME", "USERPROFILE", "TMPDIR", "TEMP", "MPLCONFIGDIR")
        inherited = {
            k: os.environ[k] for k in INHERITED_VARIABLES if k in os.environ
        }
        if self.user is not None:
            shutil.chown(folder, self.user)
            options.update(user=self.user, group=self.user, extra_groups=[])
        if sys.platform == "win32":  # or Ctrl-C would look like a crash
            options["creationflags"] = subprocess.CREATE_NEW_PROCESS_GROUP
        # Whatever else is installed, the grader's own mcbook must be found.
        code = (
            f"import sys; sys.path += {_site_packages()!r}; "
            f"sys.path.insert(0, {str(PACKAGE.parent)!r}); import mcbook; "
            f"del sys.path[0]; {code}"
        )
        return subprocess.Popen(
            [*self.wrapper, sys.executable, "-P", "-c", code],
            cwd=folder,
            env=inherited | FIXED_VARIABLES | dict.fromkeys(homes, home),
            start_new_session=True,
            **options,
        )


def limits_only(why: str) -> Isolation:
    """Return no isolation at all, described with the reason `why`."""
    return Isolation(
        f"Student code runs under limits but in no sandbox ({why}): it can "
        "reach your files and network."
    )


@cache
def best_isolation() -> Isolation:
    """Return the strictest isolation that passes a trial on this computer."""
    why = "bubblewrap is not installed"
    if sys.platform != "linux":
        why = "bubblewrap needs Linux"
    for sandbox in _sandboxes():
        if not (error := _trial_error(sandbox)):
            return sandbox
        why = f"bubblewrap failed: {error}"
        if _is_apparmors_refusal(error):
            why = NEEDS_PROFILE
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        unprivileged = Isolation(
            f"Student code runs under limits but in no sandbox ({why}): as "
            "the user nobody, it can reach public files and the network.",
            user=NOBODY_UID,
        )
        if not _trial_error(unprivileged):
            return unprivileged
    return limits_only(why)


def _sandboxes() -> Iterator[Isolation]:
    if sys.platform != "linux" or not (bwrap := shutil.which("bwrap")):
        return
    visible = [os.path.join(*p) for p in product(VISIBLE_ROOTS, VISIBLE_PARTS)]
    visible += [*LINKER_FILES, *_site_packages(), str(PACKAGE)]
    visible += [os.path.realpath(sys.executable)]
    command = [bwrap, "--unshare-all", "--die-with-parent", "--cap-drop", "ALL"]
    for path in dict.fromkeys(visible):
        command += ["--ro-bind-try", path, path]
    command += ["--dev", "/dev", "--remount-ro", "/dev"]
    scratch = ["--tmpfs", SCRATCH, "--chdir", SCRATCH, "--remount-ro", "/"]
    # Versions before 0.8 lack these.
    newer = ["--unshare-user", "--disable-userns", "--size", str(SCRATCH_BYTES)]
    for options in (newer, []):
        yield Isolation(
            "Student code runs in a bubblewrap sandbox, with no network and "
            "none of your files.",
            (*command, *options, *scratch),
        )


def _is_apparmors_refusal(error: str) -> bool:
    is_refusal = error.startswith("bwrap:") and any(
        words in error for words in REFUSALS
    )
    with suppress(OSError):
        is_restricted = APPARMOR_SETTING.read_bytes().strip() == b"1"
        return is_refusal and is_restricted and os.geteuid() != 0
    return False


def _site_packages() -> list[str]:
    endings = ("site-packages", "dist-packages")
    return [path for path in sys.path if path.endswith(endings)]


def _trial_error(isolation: Isolation) -> str:
    """Return why a process cannot start under `isolation`, or else nothing."""
    with tempfile.TemporaryDirectory() as folder:
        try:
            trial = isolation.start(
                "import mcbook.course.grading.sandbox.child",
                folder,
                stdin=subprocess.DEVNULL,
                stderr=subprocess.PIPE,
            )
        except OSError as error:
            return str(error)
        lines = trial.communicate()[1].decode(errors="replace").splitlines()
    return (lines or ["no reason given"])[-1] if trial.returncode else ""
