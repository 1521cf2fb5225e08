"""A real Dask scheduler and two worker processes, all on 127.0.0.1 and without dashboards."""

import subprocess
import sys
import threading
import time

import pytest
from distributed import Client, LocalCluster

from tree_defense_agents import Suite, TrainConfig, Workers, run_suite
from tree_defense_agents.attacks import attack_many
from tree_defense_agents.training.seeds import train_seeds
from tree_defense_gym import Scenario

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
def cluster(tmp_path):
    local = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, scheduler_kwargs={"dashboard": False}, **local) as scheduler:
        address = scheduler.scheduler_address
        workers = {
            name: subprocess.Popen([sys.executable, "-c", WORKER, address, name, tmp_path])
            for name in "ab"
        }
        try:
            with Client(address) as client:
                client.wait_for_workers(2, timeout=120)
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
