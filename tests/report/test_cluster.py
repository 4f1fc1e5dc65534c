"""A real Dask scheduler and two workers, on loopback."""

import os
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import distributed
import pytest

import replicate as rp
from pdesolvers.errors import PricingError
from replicate import workers

ROOT = Path(__file__).parents[2]


@pytest.fixture
def address():
    with socket.create_server(("127.0.0.1", 0)) as spare:
        return f"tcp://127.0.0.1:{spare.getsockname()[1]}"


@pytest.fixture
def dask(tmp_path):
    """Start a `dask` command in a folder that holds none of the job's files."""
    processes = []
    path = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))

    def start(*arguments):
        command = [sys.executable, "-m", "dask", *arguments, "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0"]
        environment = os.environ | {"PYTHONPATH": path, "DASK_TEMPORARY_DIRECTORY": str(tmp_path)}
        processes.append(subprocess.Popen(command, cwd=tmp_path, env=environment))
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.wait()


@pytest.fixture
def pair(dask, address):
    dask("scheduler", "--host", address)
    options = ("--host", "127.0.0.1", "--nthreads", "1", "--no-nanny")
    return [dask("worker", address, *options) for _ in range(2)]


def kill_one_at_work(client, pair, run):
    while not all(client.processing().values()):
        assert not run.done()
        time.sleep(0.02)
    pair[0].kill()


def test_the_numbers_survive_a_workers_death(
    new_desk, quotes, set_clock, pair, address, monkeypatch
):
    set_clock("2018-06-15 16:30")
    local, remote = new_desk(), new_desk()
    for i, symbol in enumerate("ABC"):
        for desk in (local, remote):
            desk.list(symbol, quotes=quotes(vol=0.2 + i / 50))
    local.run()

    with distributed.Client(address, timeout=60) as client, ThreadPoolExecutor(1) as thread:
        client.wait_for_workers(2, timeout=60)
        run = thread.submit(remote.run, scheduler=address)
        kill_one_at_work(client, pair, run)
        assert run.result()["status"].tolist() == ["new"] * 3
        assert remote.files() == local.files()

        pair[1].kill()
        while client.nthreads():
            time.sleep(0.02)
    monkeypatch.setattr(workers, "PATIENCE", 1.0)
    with pytest.raises(PricingError, match="has no workers"):
        remote.list("E").run(scheduler=address)


def test_a_back_test_survives_a_workers_death(pair, address):
    def run(**where):
        policies = {"replication": "replication", "half": lambda day: 0.5}
        return rp.backtest(rp.sample_history(), start="2014-01-01", policies=policies, **where)

    local = run(workers=1)
    with distributed.Client(address, timeout=60) as client, ThreadPoolExecutor(1) as thread:
        client.wait_for_workers(2, timeout=60)
        remote = thread.submit(run, scheduler=address)
        kill_one_at_work(client, pair, remote)
        assert remote.result().pnl.equals(local.pnl)


def test_a_scheduler_that_is_down_shows_in_the_index(desk, address, monkeypatch):
    monkeypatch.setattr(workers, "PATIENCE", 0.2)
    with pytest.raises(PricingError, match="no Dask scheduler answers"):
        desk.list().run(scheduler=address)
    assert "no Dask scheduler answers" in desk.read("index.html")
