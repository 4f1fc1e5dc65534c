"""Dividing the policies' work. This process makes the strategy's trades while workers hedge them.

A memoryless policy is shared out by blocks of days. Any other must see the days in order, so it
is one task. Any number of workers gives the same steps.
"""

from collections.abc import Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from replicate.backtest.sharing import LISTENING, is_ours, worth_starting
from replicate.backtest.traded.hedger import Hedger, Step, step_all
from replicate.backtest.traded.rules import Frictions
from replicate.backtest.traded.tape import Tape
from replicate.backtest.traded.trader import Session, Trader
from replicate.hedging import book_deltas
from replicate.hedging.snapshot import BookPolicy
from replicate.progress import tracked
from replicate.workers import can_fork, spread

_BLOCK = 20  # days
_FORK, _PROCESS = 30, 400  # days of a fitted policy that take as long as starting a worker


class Task(NamedTuple):
    names: list[str]
    first: int
    sessions: list[Session]


@dataclass(frozen=True, eq=False)
class Desk:
    """All that a worker needs, beside a task."""

    tape: Tape
    policies: Mapping[str, BookPolicy]
    frictions: Frictions

    def hedgers(self, names: list[str]) -> list[Hedger]:
        return [Hedger(name, self.policies[name], self.frictions) for name in names]

    def hedge(self, task: Task) -> list[list[Step]]:
        """Each day's steps, in the order of the task's names."""
        hedgers, days = self.hedgers(task.names), enumerate(task.sessions, task.first)
        return [step_all(hedgers, self.tape.close(now), session) for now, session in days]


def walk_tape(
    trader: Trader,
    policies: Mapping[str, BookPolicy],
    workers: int | None,
    scheduler: str | None,
    progress: bool | None,
) -> tuple[list[Session], dict[str, list[Step]]]:
    """The strategy's sessions, and each policy's steps."""
    days, asked = len(trader.tape.dates), workers is not None or scheduler is not None
    # A user's function may keep notes in this process, so it is sent away only on request.
    movable = {n: p for n, p in policies.items() if not _is_quick(p) and (asked or is_ours(p))}
    fork = can_fork() and all(map(is_ours, movable.values()))
    workers = workers or worth_starting(days * len(movable) / (_FORK if fork else _PROCESS))
    movable = movable if workers > 1 or scheduler else {}
    split = [name for name, policy in movable.items() if getattr(policy, "memoryless", False)]
    whole = [name for name in movable if name not in split]
    whole = whole if len(whole) > 1 or scheduler else []
    here = [name for name in policies if name not in split + whole]

    desk = Desk(trader.tape, policies, trader.plan.frictions)
    sessions: list[Session] = []
    steps: dict[str, list[Step]] = {name: [] for name in policies}

    def keep(names: list[str], rows: list[list[Step]]) -> None:
        for name, column in zip(names, zip(*rows, strict=True), strict=True):
            steps[name] += column

    def tasks() -> Iterator[Task]:
        # The first block stays here, so that forks inherit the kernels that it compiles.
        hedgers, first = desk.hedgers(here + split), 0
        for close, session in tracked(trader.sessions(), "Trading", days, progress):
            sessions.append(session)
            keep([*here, *split][: len(hedgers)], [step_all(hedgers, close, session)])
            if len(sessions) == first + _BLOCK or close.last:
                if first and split:
                    yield Task(split, first, sessions[first:])
                hedgers, first = hedgers[: len(here)], len(sessions)
        yield from (Task([name], 0, sessions) for name in whole)

    away = Desk(desk.tape, {name: policies[name] for name in split + whole}, desk.frictions)
    named = ((task.names, task) for task in tasks())
    pool = (workers if away.policies else 1, scheduler)
    with closing(spread(partial(_hedge, away), named, *pool, fork=fork)) as results:
        for names, rows in results:
            waiting = names[0] in whole and progress  # the bar of days has run out by now
            for wait in tracked([rows], f"Hedging under {names[0]}", None, waiting):
                keep(names, wait())
    return sessions, steps


def _is_quick(policy: object) -> bool:
    """The rules of thumb cost less than sending them a day would."""
    inner = getattr(policy, "centre", None)
    simple = getattr(policy, "__module__", "") == book_deltas.__name__
    return simple and (inner is None or _is_quick(inner))


def _hedge(desk: Desk, task: Task) -> list[list[Step]]:
    with LISTENING:  # a Dask worker may have several threads
        return desk.hedge(task)
