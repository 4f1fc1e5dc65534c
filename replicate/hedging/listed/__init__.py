"""Hedging a whole book with the stock and listed options."""

from replicate.hedging.listed.limits import Limits
from replicate.hedging.listed.policy import ListedHedge
from replicate.hedging.listed.textbook import GreekHedge
from replicate.paths.scenario_moves import surface_moves

__all__ = ["GreekHedge", "Limits", "ListedHedge", "surface_moves"]
