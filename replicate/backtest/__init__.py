"""Walk-forward back-tests: sell an option, hedge it at each close, and compare the policies."""

from replicate.backtest.result import Backtest
from replicate.backtest.walk import backtest
from replicate.hedging.day import Day
from replicate.hedging.replication import Replication

__all__ = ["Backtest", "Day", "Replication", "backtest"]
