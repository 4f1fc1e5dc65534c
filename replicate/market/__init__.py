"""Histories and option chains, from vendors' files and from Yahoo."""

from replicate.market.bundled import sample_history, sample_vix
from replicate.market.chain import Chain
from replicate.market.chain_files import read_chain
from replicate.market.history import last_close, read_history, read_rates
from replicate.market.loading import as_ticker, load_chain, load_history
from replicate.market.yahoo.downloads import download_chain, download_history

__all__ = [
    "Chain",
    "as_ticker",
    "download_chain",
    "download_history",
    "last_close",
    "load_chain",
    "load_history",
    "read_chain",
    "read_history",
    "read_rates",
    "sample_history",
    "sample_vix",
]
