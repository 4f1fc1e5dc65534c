"""Many days of option quotes, read one day at a time."""

from replicate.market.quotes.daily import Quotes
from replicate.market.quotes.reading import read_quotes
from replicate.market.quotes.synthetic import synthetic_quotes

__all__ = ["Quotes", "read_quotes", "synthetic_quotes"]
