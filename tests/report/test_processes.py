"""Kills, full disks and rival runs, in real processes. They are forked, so they start warm."""

import itertools
import multiprocessing
import os
import shutil
import signal
import sys
import time
from contextlib import closing

import pytest

import replicate as rp
from replicate.report import running
from replicate.report.store import exclusive
from replicate.workers import spread

resource = pytest.importorskip("resource", reason="these tests fork")
FORK = multiprocessing.get_context("fork")


@pytest.fixture
def start():
    processes = []

    def start(function, *arguments):
        processes.append(FORK.Process(target=function, args=arguments))
        processes[-1].start()
        return processes[-1]

    yield start
    for process in processes:
        process.kill()


def status(process):
    process.join(120)
    return process.exitcode


def run_like_the_command(desk):
    sys.exit(int(any(desk.run()["problems"])))


@pytest.fixture
def second_day(desk, quotes, set_clock, monkeypatch):
    """A desk with two reports, and fresh quotes that will replace the later one."""
    set_clock("2018-06-18 16:30")
    desk.list().run()
    desk.list(date="2018-06-18").run()
    desk.list(date="2018-06-18", quotes=quotes("2018-06-18", vol=0.3))
    before, saved = desk.files(), shutil.copytree(desk.output, desk.folder / "saved")
    results, analyse = [], running.analyse

    def priced_once(*arguments, **options):
        if not results:
            results.append(analyse(*arguments, **options))
        return results[0]

    def reset():
        shutil.rmtree(desk.output)
        shutil.copytree(saved, desk.output)

    monkeypatch.setattr(running, "analyse", priced_once)
    desk.run()
    after = desk.files()
    reset()
    return before, after, reset


def assert_whole(desk, before, after):
    now = {name: data for name, data in desk.files().items() if ".tmp" not in name}
    assert {name for name in before if "06-18_1" not in name} <= now.keys()
    for name, data in now.items():
        assert data in (before.get(name), after.get(name)) or name.endswith("unpublished")
    assert desk.read("index.html").endswith("</html>")


def test_a_kill_at_any_step_loses_nothing(desk, second_day, start):
    def die_at(step):
        steps = itertools.count()

        def watch(event, arguments):
            visible = event in ("os.rename", "os.remove") and ".tmp" + os.sep not in str(arguments)
            if visible and str(desk.output) in str(arguments) and next(steps) == step:
                os.kill(os.getpid(), signal.SIGKILL)

        sys.addaudithook(watch)
        desk.run()

    before, after, reset = second_day
    for step in itertools.count():
        if (code := status(start(die_at, step))) == 0:
            break
        assert code == -signal.SIGKILL
        assert_whole(desk, before, after)
        assert desk.run()["problems"]["ACME"] == []
        assert desk.files() == after
        reset()
    assert step > 9


@pytest.mark.parametrize("room", [0, 1_000_000])
def test_a_full_disk_loses_nothing(desk, second_day, start, room):
    def run_cramped():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))
        run_like_the_command(desk)

    before, after, _ = second_day
    assert status(start(run_cramped)) == 1
    assert_whole(desk, before, after)
    assert not list(desk.output.rglob("*.tmp"))
    # Pages are completed even if the quotes have since moved on.
    if room:
        (desk.folder / "chain0.csv").unlink()
    desk.run()
    assert desk.files() == after


def test_two_runs_take_turns_and_a_dead_one_holds_nobody_up(desk, start):
    def hold():
        with exclusive(desk.output):
            held.set()
            time.sleep(120)

    held = FORK.Event()
    holder = start(hold)
    assert held.wait(60)
    rivals = [start(run_like_the_command, desk.list()) for _ in range(2)]
    rivals[0].join(1)
    assert not (desk.output / "index.html").exists()
    holder.kill()
    assert [status(rival) for rival in rivals] == [0, 0]
    assert [line.split()[3] for line in desk.read("report.log").splitlines()] == [
        "new",
        "unchanged",
    ]


def test_local_workers_give_the_same_numbers(new_desk, quotes, set_clock):
    set_clock("2018-06-15 16:30")
    desks = [new_desk().list("A").list("B", quotes=quotes(vol=0.3)) for _ in range(2)]
    for workers, desk in enumerate(desks, 1):
        assert desk.run(workers)["status"].tolist() == ["new", "new"]
    assert desks[0].files() == desks[1].files()


@pytest.mark.parametrize("copies", [True, False])
def test_a_second_core_changes_no_number_and_loses_no_warning(
    new_desk, quotes, set_clock, start, monkeypatch, copies
):
    set_clock("2018-07-20 16:30")  # weeks after the history, of which only the smiles warn
    chain = quotes("2018-07-20", days=(7, 14))
    alone, helped = (new_desk().list(date="2018-07-20", quotes=chain) for _ in range(2))
    for desk in (alone, helped):
        rp.sample_history()["2017-09":"2018-06"].to_csv(desk.folder / "closes.csv")
    alone.run(1)
    monkeypatch.setattr("replicate.workers.can_fork", lambda: copies)
    assert status(start(helped.run, 2)) == 0
    assert "long before the quotes" in helped.read("ACME/2018-07-20.html")
    assert alone.files() == helped.files()


def test_a_task_that_kills_its_worker_fails_alone():
    def double(number):
        return 2 * number if number else os._exit(1)

    with closing(spread(double, enumerate(range(2)), workers=2)) as results:
        with pytest.raises(RuntimeError, match="terminated"):
            next(results)[1]()
        assert next(results)[1]() == 2


def test_tasks_are_drawn_only_a_little_ahead():
    tasks = enumerate(range(50))
    next(spread(abs, tasks, workers=2))
    assert next(tasks) == (5, 5)
