"""How to reach a kernel without a race for its ports.

Jupyter finds free TCP ports, lets them go, and then starts the kernel. Another
kernel that starts meanwhile may take the same ones. Sockets in a folder of
their own cannot clash.
"""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

from traitlets.config import Config

LONGEST_PREFIX = 95  # bytes; a socket's whole path must be under 104 on macOS


@contextmanager
def private_channels() -> Iterator[Config]:
    """Settings for kernels that start one at a time. TCP is the fallback."""
    with tempfile.TemporaryDirectory() as folder:
        config, prefix = Config(), os.path.join(folder, "k")
        if os.name == "posix" and len(os.fsencode(prefix)) <= LONGEST_PREFIX:
            config.KernelManager.transport = "ipc"
            config.KernelManager.ip = prefix
        yield config
