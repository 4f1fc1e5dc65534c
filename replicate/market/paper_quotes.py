"""The paper's S&P 500 quotes (its Table II), which ship with the package."""

from pathlib import Path

from replicate.market import Chain, read_chain

SPOT, RATE = 1183.77, 0.023
# The paper gives 49 days to expiry but no date; its index level and rate point to late 2004.
QUOTE_DATE, EXPIRY_DATE = "2004-12-01", "2005-01-19"


def sample_chain() -> Chain:
    """The 28 quotes of the paper's Table II, with an assumed date of 1 December 2004.

    >>> chain = sample_chain()
    >>> len(chain.quotes), chain.spot
    (28, 1183.77)
    """
    package = Path(__file__).parents[1]
    folder = package / "data" if (package / "data").is_dir() else package.parent / "data"
    return read_chain(folder / "table2_quotes.csv", SPOT, QUOTE_DATE, EXPIRY_DATE)
