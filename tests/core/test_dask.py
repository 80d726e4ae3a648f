"""A Dask cluster gives the same results, whenever a worker dies."""

import asyncio
import os
import signal
import time
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import suppress
from functools import partial

import dask
import numpy as np
import pytest
from dask.distributed import Client, LocalCluster

import mcbook as mc

pytestmark = pytest.mark.slow
uniform = np.random.Generator.random
TIMEOUT = 120  # seconds, of which a test that passes needs a few


@pytest.fixture(scope="module")
def cluster():
    # By default a worker is retired for good if it is down 15 s after it died,
    # as it may be when another test has just killed it again.
    with (
        dask.config.set({"distributed.deploy.lost-worker-timeout": "1 day"}),
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            silence_logs=50,
        ) as cluster,
    ):
        yield cluster


@pytest.fixture
def client(cluster):
    with Client(cluster, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=TIMEOUT)  # the dead are replaced
        yield client


def wait_until(condition):
    deadline = time.monotonic() + TIMEOUT
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def fatal_once(function, folder, call):
    """The same function, but one worker is killed in the midst of a call."""

    def wrapped(argument):
        with (folder / "calls").open("a") as log:
            print(os.getpid(), file=log)
        if len((folder / "calls").read_text("utf-8").split()) >= call:
            with suppress(FileExistsError):
                (folder / "killed").mkdir()
                os.kill(os.getpid(), signal.SIGKILL)
        return function(argument)

    return wrapped


def assert_one_died(folder):
    callers = set((folder / "calls").read_text("utf-8").split())
    assert (folder / "killed").exists()
    assert len(callers) >= 2
    assert str(os.getpid()) not in callers


@pytest.mark.parametrize("method", ["auto", "plain"])
def test_an_integral_survives_the_death_of_a_worker(method, client, tmp_path):
    def f(x):
        return np.exp(-np.sum(x**2, axis=1))

    run = partial(mc.integrate, lower=0, upper=[1] * 3, n=2e6, method=method)
    found = run(fatal_once(f, tmp_path, 25), workers=client, rng=3)
    assert_one_died(tmp_path)
    assert found == run(f, rng=3)


def test_replicates_survive_the_death_of_a_worker(client, tmp_path):
    simulate = fatal_once(uniform, tmp_path, 100)
    runs = mc.replicate(simulate, 300, workers=client.get_executor(), rng=3)
    assert_one_died(tmp_path)
    assert runs == mc.replicate(uniform, 300, rng=3)


@pytest.mark.parametrize("as_executor", [False, True])
def test_a_worker_may_die_while_its_result_is_on_the_way(
    as_executor, client, tmp_path
):
    maker, missed = tmp_path / "maker", tmp_path / "missed"
    gather = client.scheduler.gather

    def simulate(rng):
        if maker.exists():  # done again, but not before the loss is known
            wait_until(missed.exists)
        maker.write_text(str(os.getpid()))
        return rng.random()

    async def held_up(keys):
        reply = await gather(keys=keys)
        if not missed.exists():
            os.kill(int(maker.read_text("utf-8")), signal.SIGKILL)
            async with asyncio.timeout(TIMEOUT):
                while client.futures[keys[0]].status == "finished":
                    await asyncio.sleep(0.01)
            missed.touch()
        return reply

    client.scheduler.gather = held_up
    workers = client.get_executor() if as_executor else client
    runs = mc.replicate(simulate, 1, workers=workers, rng=3)
    assert missed.exists()
    assert runs == mc.replicate(uniform, 1, rng=3)


def test_an_executor_keeps_its_choice_of_workers(client):
    address, pid = client.run(os.getpid).popitem()
    chosen = client.get_executor(workers=[address])
    assert set(mc.replicate(lambda _: os.getpid(), 40, workers=chosen)) == {pid}


def test_a_failed_run_is_named_and_leaves_no_tasks(client, cluster):
    with pytest.raises(ZeroDivisionError, match="This was run 0 of simulate"):
        mc.replicate(lambda _: 1 / 0, 1000, workers=client)
    wait_until(lambda: not client.futures and not cluster.scheduler.tasks)
    assert len(mc.replicate(uniform, 5, workers=client)) == 5


def test_a_restart_of_the_cluster_ends_the_run(client, cluster):
    wait_until(lambda: not cluster.scheduler.tasks)  # those of other tests
    # In a thread, so that a run that hangs fails the test.
    run = ThreadPoolExecutor(1).submit(
        mc.replicate, lambda _: time.sleep(TIMEOUT), 1, workers=client
    )
    wait_until(lambda: cluster.scheduler.tasks)
    client.restart(timeout=TIMEOUT)
    with pytest.raises(CancelledError, match="restart"):
        run.result(TIMEOUT)
