"""What it costs and earns to hold the underlying: rates by term, dividends, and events."""

from replicate.market.carry.curve_files import Curves, read_curve, read_curves
from replicate.market.carry.dividend_files import read_dividends
from replicate.market.carry.dividends import (
    DatedDividends,
    dated_dividends,
    dividend_times,
    project_dividends,
)
from replicate.market.carry.event_files import read_events

__all__ = [
    "Curves",
    "DatedDividends",
    "dated_dividends",
    "dividend_times",
    "project_dividends",
    "read_curve",
    "read_curves",
    "read_dividends",
    "read_events",
]
