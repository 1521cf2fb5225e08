"""A real Dask scheduler and two worker processes, all on 127.0.0.1 and without dashboards."""

import _thread
import os
import subprocess
import sys
import threading
import time
import warnings
from functools import partial

import pytest
from distributed import Client, LocalCluster

from tree_defense_agents import Suite, TrainConfig, Workers, run_suite
from tree_defense_agents.attacks import attack_many
from tree_defense_agents.parallel import WorkerDiedError
from tree_defense_agents.parallel.cluster import ClusterPool
from tree_defense_agents.training.repeats import train_seeds
from tree_defense_gym import InputError, Scenario
from tree_defense_gym.errors import InputWarning
from tree_defense_gym.support.interrupts import Interrupted

WORKER = """
import asyncio, sys
from distributed import Worker
async def serve():
    options = dict(host="127.0.0.1", dashboard=False, dashboard_address="127.0.0.1:0", nthreads=1)
    options |= dict(name=sys.argv[2], local_directory=sys.argv[3], memory_limit=0)
    async with Worker(sys.argv[1], **options) as worker:
        await worker.finished()
asyncio.run(serve())
"""


@pytest.fixture
def cluster(tmp_path, request):
    names = getattr(request, "param", "ab")
    local = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, scheduler_kwargs={"dashboard": False}, **local) as scheduler:
        address = scheduler.scheduler_address
        workers = {
            name: subprocess.Popen([sys.executable, "-c", WORKER, address, name, tmp_path])
            for name in names
        }
        try:
            if workers:
                with Client(address) as client:
                    client.wait_for_workers(len(workers), timeout=120)
            yield scheduler.scheduler, workers
        finally:
            for worker in workers.values():
                worker.kill()
                worker.wait()


def test_results_are_identical_everywhere_even_if_a_worker_dies(cluster, tmp_path):
    scheduler, workers = cluster
    remote = Workers(cluster=scheduler.address)
    suite = Suite(
        ["TreeDefense-v0", "TreeDefenseTwoLimit-v0"],
        policies=["sap", "random", "ppo"],
        episodes=20,
        attack_evaluations=1000,
    )
    killed = []

    def kill_a_busy_worker():
        for _ in range(20_000):
            busy = [w.name for w in list(scheduler.workers.values()) if w.processing]
            if busy and any((tmp_path / "dask" / "cells").glob("*.json")):
                workers[busy[0]].kill()
                killed.append(busy[0])
                return
            time.sleep(0.01)

    killer = threading.Thread(target=kill_a_busy_worker, daemon=True)
    killer.start()
    on_dask = run_suite(suite, tmp_path / "dask", remote)
    assert len(killed) == len(scheduler.workers) == 1
    assert (
        on_dask
        == run_suite(suite, tmp_path / "here")
        == run_suite(suite, tmp_path / "jobs", Workers(2))
    )

    here, there = (
        attack_many(Scenario(), "sap", 2, 0, where, evaluations=500)
        for where in (Workers(), remote)
    )
    assert here == there

    config = TrainConfig(steps=1024, envs=32, validation_episodes=2)
    weights = [
        [
            (folder / "agent.safetensors").read_bytes()
            for folder, _ in train_seeds(config, tmp_path / name, 1, where)
        ]
        for name, where in (("trained here", Workers()), ("trained there", remote))
    ]
    assert weights[0] == weights[1]


@pytest.mark.parametrize("cluster", ["abc"], indirect=True)
def test_a_crash_costs_only_the_task_that_caused_it(cluster):
    scheduler, _ = cluster
    scheduler.allowed_failures = 0
    scheduler.loop.add_callback(scheduler.extensions["stealing"].stop)  # waiting tasks stay put

    def crash():
        time.sleep(0.5)  # until the others have been handed out
        os._exit(3)

    tasks, results = {"crash": crash} | {n: partial(int, n) for n in range(5)}, {}
    with pytest.raises(WorkerDiedError) as raised:
        results.update(Workers(cluster=scheduler.address).run(tasks))
    assert (results, raised.value.keys) == ({n: n for n in range(5)}, ("crash",))


def test_delivered_work_is_not_done_again(cluster, tmp_path):
    scheduler, workers = cluster

    def work(number):
        with (tmp_path / "runs").open("a") as runs:
            runs.write(f"{number}\n")

    def settle(busy):
        for _ in range(500):
            if busy():
                time.sleep(0.01)

    results = Workers(cluster=scheduler.address).run({n: partial(work, n) for n in range(6)})
    assert {next(results)[0] for _ in range(6)} == set(range(6))  # and it is still connected
    settle(lambda: scheduler.tasks)
    workers["a"].kill()
    settle(lambda: len(scheduler.workers) > 1 or scheduler.workers.values()[0].processing)
    results.close()
    assert sorted((tmp_path / "runs").read_text().split()) == list("012345")


def wait_for(path):
    for _ in range(6_000):
        if path.exists():
            return
        time.sleep(0.01)
    pytest.fail(f"{path.name} never appeared")


@pytest.mark.parametrize("cluster", ["a"], indirect=True)
def test_work_on_a_cluster_stops_when_it_is_not_wanted(cluster, tmp_path, monkeypatch):
    remote = Workers(cluster=cluster[0].address)

    def endless(name):
        try:
            (tmp_path / f"{name} began").touch()
            while True:
                time.sleep(0.01)
        except KeyboardInterrupt:
            (tmp_path / f"{name} ended").touch()
            raise Interrupted("so far") from None

    def press_ctrl_c():
        wait_for(tmp_path / "first began")
        _thread.interrupt_main()

    threading.Thread(target=press_ctrl_c, daemon=True).start()
    with pytest.raises(Interrupted) as stop:
        list(remote.run({n: partial(endless, "first") for n in range(3)}))
    assert list(stop.value.partial.values()) == ["so far"]
    assert (tmp_path / "first ended").exists()

    # A client that goes away without a word, as a killed one does.
    abandoned = remote.run({0: int, 1: partial(endless, "second")})
    next(abandoned)
    wait_for(tmp_path / "second began")
    abandoned.close()
    wait_for(tmp_path / "second ended")

    (tmp_path / "only_here.py").write_text("from helpers import Script\nclass Mine(Script): pass\n")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(InputError, match=r"cannot import 'only_here'.*PYTHONPATH"):
        attack_many(Scenario(), "only_here:Mine:actions=0", 1, 0, remote)


@pytest.mark.parametrize("cluster", [""], indirect=True)
def test_no_workers_and_a_lost_scheduler_are_put_in_words(cluster):
    scheduler, said = cluster[0], []

    def cut_the_line(message, *_):
        said.append(str(message))
        scheduler.loop.add_callback(vanish)

    def vanish():
        for connection in list(scheduler.client_comms.values()):
            connection.abort()

    with warnings.catch_warnings(action="always", category=InputWarning):
        warnings.showwarning = cut_the_line
        with pytest.raises(InputError, match="was lost; start it again"):
            list(Workers(cluster=scheduler.address).run({0: int}))
    assert "has no workers" in said[0]


@pytest.mark.parametrize("cluster", [""], indirect=True)
def test_ctrl_c_does_not_wait_for_workers_that_never_came(cluster, monkeypatch):
    def press_ctrl_c(*_):
        raise KeyboardInterrupt

    def wait(pool, seconds):
        assert len(waits) < 20, "still waiting"
        waits.append(seconds)
        return real_wait(pool, seconds)

    waits, real_wait = [], ClusterPool.wait
    monkeypatch.setattr(ClusterPool, "wait", wait)
    with warnings.catch_warnings(action="always", category=InputWarning):
        warnings.showwarning = press_ctrl_c
        with pytest.raises(Interrupted):
            list(Workers(cluster=cluster[0].address).run({0: int, 1: int}))
