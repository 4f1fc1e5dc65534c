"""Walk-forward back-tests: sell an option, hedge it at each close, and compare the policies."""

from replicate.backtest.day import Day
from replicate.backtest.replication import Replication
from replicate.backtest.result import Backtest
from replicate.backtest.walk import backtest

__all__ = ["Backtest", "Day", "Replication", "backtest"]
