import numpy as np
import pandas as pd

from replicate.market.quotes import synthetic_quotes


def test_a_seed_fixes_the_quotes_and_a_longer_run_extends_them():
    short, long, other = (synthetic_quotes(n, seed=s)[0] for n, s in ((3, 1), (5, 1), (3, 2)))
    pd.testing.assert_frame_equal(short.to_frame(), long.to_frame(end=short.dates[-1]))
    assert not short.spots.equals(other.spots)


def test_the_quotes_offer_no_arbitrage_and_contracts_stay_listed():
    quotes, history = synthetic_quotes(15)
    rows = quotes.to_frame()
    pd.testing.assert_series_equal(quotes.spots, history[-15:], check_names=False, check_freq=False)
    for _, series in rows.groupby(["date", "expiry", "kind"]):
        bid, ask = series["bid"].to_numpy(), series["ask"].to_numpy()
        assert (bid < ask).all()
        assert (ask[:-2] + ask[2:] >= 2 * bid[1:-1]).all()
    days = rows.groupby(["expiry", "kind", "strike"])["date"].agg(["min", "max", "size"])
    first, last = (quotes.dates.searchsorted(days[end]) for end in ("min", "max"))
    np.testing.assert_array_equal(last - first + 1, days["size"])
    assert (rows["bid"] == 0).any()
