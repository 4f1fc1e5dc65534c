"""Histories and option chains, from vendors' files and from Yahoo."""

from replicate.market.chain import Chain
from replicate.market.chain_files import read_chain
from replicate.market.history import last_close, read_history, read_rates
from replicate.market.samples import sample_history, sample_vix

__all__ = [
    "Chain",
    "last_close",
    "read_chain",
    "read_history",
    "read_rates",
    "sample_history",
    "sample_vix",
]
