"""Forks need a process without other threads, so these run in one of their own."""

import subprocess
import sys

import pytest

SCRIPT = """
import multiprocessing, os, threading, time
from contextlib import closing
from pdesolvers.errors import PricingError
from replicate.workers import can_fork, spread

lock, parent = threading.Lock(), os.getpid()

def work(task):
    if task == "die":
        os._exit(1)
    time.sleep(100 * (task == "sleep"))
    return lock.locked(), os.getpid() != parent, 1 / task

def run(*tasks):
    with closing(spread(work, enumerate(tasks), 2, fork=True)) as results:
        return [wait() for _, wait in results]

assert run(1, 2, 4) == [(False, True, 1), (False, True, 0.5), (False, True, 0.25)]
for tasks, error in (((0, "sleep", "sleep", 1), ZeroDivisionError), ((1, "die"), PricingError)):
    try:
        run(*tasks)
    except error:
        print(error.__name__)
    assert can_fork() and not multiprocessing.active_children()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
def test_forks_inherit_their_work_report_faults_and_leave_nothing_behind():
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT], capture_output=True, text=True, timeout=60
    )
    assert (done.stdout.split(), done.stderr) == (["ZeroDivisionError", "PricingError"], "")
