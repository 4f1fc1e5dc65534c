"""Price and hedge options by quadratic programming on simulated or historical paths."""

import sys
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pdesolvers.contracts import American, Barrier, Basket, Digital, European
    from pdesolvers.errors import DataWarning, DownloadError, InputError, PricingError, SolverError
    from replicate.backtest import Backtest, Exits, Leg, QuotesBacktest, backtest, backtest_quotes
    from replicate.contracts import Book, Payoff
    from replicate.hedging.advice import Advice
    from replicate.hedging.advising import advise
    from replicate.hedging.day import Day
    from replicate.hedging.listed import GreekHedge, Limits, ListedHedge, surface_moves
    from replicate.hedging.replication import Replication
    from replicate.hedging.snapshot import Orders, Snapshot
    from replicate.market import (
        Chain,
        download_chain,
        download_history,
        last_close,
        read_chain,
        read_history,
        read_rates,
        sample_history,
        sample_vix,
    )
    from replicate.market.carry import read_curve, read_dividends
    from replicate.market.listings import Listing
    from replicate.market.paper_quotes import sample_chain
    from replicate.market.positions import read_positions
    from replicate.market.quotes import Quotes, read_quotes, synthetic_quotes
    from replicate.paths import historical_paths
    from replicate.report import run_job
    from replicate.report.advice_page import write_advice
    from replicate.smile import Smile, match_quotes, smile
    from replicate.strategy.comparison import compare
    from replicate.strategy.fitting import fit
    from replicate.strategy.massaging import massage
    from replicate.strategy.result import Strategy, load
    from replicate.surface import VolSurface, fit_surface, load_surface, market_smile

__all__ = [
    "Advice",
    "American",
    "Backtest",
    "Barrier",
    "Basket",
    "Book",
    "Chain",
    "DataWarning",
    "Day",
    "Digital",
    "DownloadError",
    "European",
    "Exits",
    "GreekHedge",
    "InputError",
    "Leg",
    "Limits",
    "ListedHedge",
    "Listing",
    "Orders",
    "Payoff",
    "PricingError",
    "Quotes",
    "QuotesBacktest",
    "Replication",
    "Smile",
    "Snapshot",
    "SolverError",
    "Strategy",
    "VolSurface",
    "advise",
    "backtest",
    "backtest_quotes",
    "compare",
    "download_chain",
    "download_history",
    "fit",
    "fit_surface",
    "historical_paths",
    "last_close",
    "load",
    "load_surface",
    "market_smile",
    "massage",
    "match_quotes",
    "read_chain",
    "read_curve",
    "read_dividends",
    "read_history",
    "read_positions",
    "read_quotes",
    "read_rates",
    "run_job",
    "sample_chain",
    "sample_history",
    "sample_vix",
    "smile",
    "surface_moves",
    "synthetic_quotes",
    "write_advice",
]

# Names are imported on first use, so that `replicate --help` loads no numerical library.
_HOMES = {
    "pdesolvers.contracts": "American Barrier Basket Digital European",
    "pdesolvers.errors": "DataWarning DownloadError InputError PricingError SolverError",
    "replicate.backtest": "Backtest Exits Leg QuotesBacktest backtest backtest_quotes",
    "replicate.contracts": "Book Payoff",
    "replicate.hedging.advice": "Advice",
    "replicate.hedging.advising": "advise",
    "replicate.hedging.day": "Day",
    "replicate.hedging.listed": "GreekHedge Limits ListedHedge surface_moves",
    "replicate.hedging.replication": "Replication",
    "replicate.hedging.snapshot": "Orders Snapshot",
    "replicate.report.advice_page": "write_advice",
    "replicate.market": "Chain download_chain download_history last_close read_chain read_history "
    "read_rates sample_history sample_vix",
    "replicate.market.carry": "read_curve read_dividends",
    "replicate.market.listings": "Listing",
    "replicate.market.paper_quotes": "sample_chain",
    "replicate.market.positions": "read_positions",
    "replicate.market.quotes": "Quotes read_quotes synthetic_quotes",
    "replicate.paths": "historical_paths",
    "replicate.report": "run_job",
    "replicate.smile": "Smile match_quotes smile",
    "replicate.strategy.comparison": "compare",
    "replicate.strategy.fitting": "fit",
    "replicate.strategy.massaging": "massage",
    "replicate.strategy.result": "Strategy load",
    "replicate.surface": "VolSurface fit_surface load_surface market_smile",
}


class _Package(ModuleType):
    def __getattr__(self, name: str) -> Any:
        for home, names in _HOMES.items():
            if name in names.split():
                setattr(self, name, getattr(import_module(home), name))
                return getattr(self, name)
        raise AttributeError(f"module 'replicate' has no attribute {name!r}")

    def __setattr__(self, name: str, value: Any) -> None:
        # Importing the subpackage `smile` would otherwise hide the function `smile`.
        if not (name in __all__ and isinstance(value, ModuleType)):
            super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        return list(__all__)


sys.modules[__name__].__class__ = _Package
