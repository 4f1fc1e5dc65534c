import numpy as np
import pytest

from replicate.market.rows import Rows
from replicate.surface.forward import Pairs, fit_forward, fit_rate, pair_up

STRIKES = np.arange(50.0, 151, 2.5)


def parity(years, width, seed=0, forward=102.0, rate=0.04):
    """Pairs whose mids miss the truth by up to half their half-spread."""
    noise = np.random.default_rng(seed).uniform(-0.5, 0.5, len(STRIKES)) * width
    gap = np.exp(-rate * years) * (forward - STRIKES) + noise
    return Pairs(STRIKES, gap, np.full(len(STRIKES), width))


def test_pairs_are_matched_by_strike():
    strikes, bids = np.array([[90, 95, 95, 100, 100, 105], [1.0, 7, 2, 4, 4, 2]])
    pairs = pair_up(Rows(strikes, np.array([0, 1, 0, 0, 1, 1], dtype=bool), bids, bids + 1))
    assert (pairs.strike.tolist(), pairs.gap.tolist()) == ([95, 100], [5, 0])
    assert fit_forward(pairs, 1.0) == 100


@pytest.mark.parametrize("seed", range(10))
def test_the_forward_survives_a_stale_majority(seed):
    pairs, random = parity(0.5, 0.05, seed), np.random.default_rng(seed)
    old = random.permutation(len(STRIKES))[:24]
    pairs.gap[old] -= random.uniform(0.5, 15, len(old))  # quoted before a rally
    assert fit_forward(pairs, np.exp(-0.02)) == pytest.approx(102, abs=0.03)


def test_wide_quotes_count_for_little():
    pairs = parity(0.5, 1e-3)
    pairs.width[::2], pairs.gap[::2] = 2.0, pairs.gap[::2] + 1
    assert fit_forward(pairs, np.exp(-0.02)) == pytest.approx(102, abs=1e-3)


@pytest.mark.parametrize("rate", [-0.007, 0.0, 0.04])
def test_the_rate_survives_stale_quotes(rate):
    pairs = parity(1.0, 0.05, rate=rate)
    pairs.gap[:8] -= np.linspace(1, 9, 8)
    assert fit_rate(pairs, 1.0) == pytest.approx(rate, abs=5e-4)


def test_no_rate_where_the_quotes_do_not_determine_one():
    assert fit_rate(parity(2 / 365, 0.05), 2 / 365) is None
    assert fit_rate(parity(1.0, 5.0), 1.0) is None
    assert fit_rate(parity(1.0, 0.05).take(np.arange(3)), 1.0) is None
