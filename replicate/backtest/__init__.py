"""Walk-forward back-tests: trade options, hedge them at each close, and compare the policies."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from replicate.backtest.result import Backtest
from replicate.backtest.traded.rules import Exits, Leg
from replicate.backtest.walk import backtest
from replicate.hedging.day import Day
from replicate.hedging.replication import Replication

if TYPE_CHECKING:
    from replicate.backtest.traded.result import QuotesBacktest
    from replicate.backtest.traded.running import backtest_quotes

__all__ = [
    "Backtest",
    "Day",
    "Exits",
    "Leg",
    "QuotesBacktest",
    "Replication",
    "backtest",
    "backtest_quotes",
]


def __getattr__(name: str) -> Any:
    """A test without quotes need not import the code that reads and marks them."""
    if name in ("QuotesBacktest", "backtest_quotes"):
        return getattr(import_module("replicate.backtest.traded.running"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
