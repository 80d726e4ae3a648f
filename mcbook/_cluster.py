"""A Dask cluster as an executor that outlasts the death of a worker.

Dask's own executor fetches a result and then asks whether the task is finished.
If the worker has died in between, the answer is no, and the run fails.
"""

from collections.abc import Callable
from concurrent.futures import Executor, Future, InvalidStateError
from contextlib import suppress
from typing import Any, TypeVar

T = TypeVar("T")


class Cluster(Executor):
    """Runs tasks through a Dask client, with options for its ``submit``."""

    def __init__(self, client: Any, **options: Any) -> None:
        self.client, self.options = client, {"pure": False} | options

    @property
    def lanes(self) -> int:
        return max(sum(self.client.nthreads().values()), 1)

    def submit(
        self, fn: Callable[..., T], /, *args: Any, **kwargs: Any
    ) -> Future[T]:
        task = self.client.submit(fn, *args, **self.options, **kwargs)
        future: Future[T] = Future()
        # Dask drops a task that no one holds, whether it has run or not.
        future.add_done_callback(lambda _: task.release())
        # Fetch it as soon as it is ready, not when its turn comes.
        self.client.loop.add_callback(self._deliver, task, future)
        return future

    async def _deliver(self, task: Any, future: Future[T]) -> None:
        with suppress(InvalidStateError):  # it was cancelled meanwhile
            try:
                result = await self.client.gather(task, asynchronous=True)
            except Exception as error:
                future.set_exception(error)
            else:
                future.set_result(result)
