"""American options on arrays against QuantLib: speed under flat carry, accuracy with dividends."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import QuantLib as ql

import pdesolvers as pde
from benchmarks.harness import Row, best_time, best_times

TODAY = ql.Date(1, 1, 2024)
DAYS = ql.Actual365Fixed()
PUTS, CARRIED = 1000, 12
PEER = "QuantLib QdFp, accurate scheme"


def run() -> Iterator[Row]:
    ql.Settings.instance().evaluationDate = TODAY
    yield from _flat()
    yield from _with_dividends()


def _flat() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    strikes, days = rng.uniform(70, 130, PUTS), rng.integers(7, 3 * 365, PUTS)
    rates, yields, vols = rng.uniform([0.005, 0, 0.1], [0.1, 0.08, 0.6], (PUTS, 3)).T
    terms = {"strike": strikes, "expiry": days / 365, "spot": 100}
    terms |= {"rate": rates, "dividend_yield": yields}

    def peer(scheme: object) -> Callable[[], np.ndarray]:
        """Its options are built beforehand, so that only their pricing is timed."""
        options = []
        for strike, life, *market in zip(strikes, days, rates, yields, vols, strict=True):
            options.append(_option("put", strike, int(life)))
            options[-1].setPricingEngine(ql.QdFpAmericanEngine(_process(*market), scheme))
        return lambda: np.array([option.recalculate() or option.NPV() for option in options])

    def ours() -> np.ndarray:
        return pde.american("put", vol=vols, **terms).price

    exact = peer(ql.QdFpAmericanEngine.highPrecisionScheme())()
    theirs = peer(ql.QdFpAmericanEngine.accurateScheme())
    invert = partial(pde.american_implied_vol, exact, "put", **terms)
    pricing, inverting, peer_pricing = best_times(ours, invert, theirs, budget=2)
    errors = [np.abs(prices() - exact).max() for prices in (ours, theirs)]
    note = "largest error {:.0e} on a spot of 100; the peer's is {:.0e}".format(*errors)
    yield Row(f"{PUTS:,} varied American puts", pricing, PEER, peer_pricing, note=note)
    quotable = exact > np.maximum(strikes - 100, 0) + 0.01
    miss = np.abs(invert() - vols)[quotable].max()
    note = f"largest error {miss:.0e} among the {quotable.sum()} with a cent of time value"
    yield Row("Their implied volatilities", inverting, f"{PEER}: prices", peer_pricing, note=note)


def _with_dividends() -> Iterator[Row]:
    rng = np.random.default_rng(1)
    gaps = []
    for _ in range(CARRIED):
        kind, days = str(rng.choice(["call", "put"])), int(rng.integers(30, 730))
        vol, payout, cash = rng.uniform([0.15, 0, 0.2], [0.6, 0.03, 2.5])
        strike = 100 * np.exp(vol * np.sqrt(days / 365) * rng.uniform(-1, 1))
        zeros = rng.uniform(0.01, 0.06) + np.cumsum(rng.uniform(-0.008, 0.008, 4))
        curve = pde.Curve(np.array([30, 182, 365, 730]) / 365, zeros)
        ex_days = range(int(rng.integers(1, 30)), days, 91)
        model = pde.BlackScholes(100, curve, vol, payout, [(day / 365, cash) for day in ex_days])
        paid = ql.DividendVector([TODAY + day for day in ex_days], [cash] * len(ex_days))
        option, grids = _option(kind, strike, days), []
        for size in (1600, 3200):
            process = _process(curve, payout, vol)
            option.setPricingEngine(ql.FdBlackScholesVanillaEngine(process, paid, size, size))
            grids.append(option.NPV())
        grid = pde.price(pde.American(kind, strike, days / 365), model, tolerance=1e-4).price
        quick = pde.american(kind, strike=strike, expiry=days / 365, **vars(model)).price
        # Its error is of first order, so the last change is also about what is left.
        gaps.append([grid - grids[1], quick - grid, grids[1] - grids[0]])
    ours, arrays, theirs = np.abs(gaps).T
    yield Row(
        f"{CARRIED} American options with dividends and curves: largest gap to the peer",
        float(ours.max()),
        "QuantLib 3,200 x 3,200 grid: its last change",
        float(theirs.max()),
        unit="",
        note=f"{(ours <= 1e-4 + 2 * theirs).sum()} within 1e-4 plus twice that option's change; "
        f"`american` within {arrays.max():.0e} of our grid",
    )
    chain = {"strike": np.linspace(80, 120, 100), "expiry": 1, "spot": 100, "rate": curve}
    chain["dividends"] = [(0.1 + quarter / 4, 0.8) for quarter in range(4)]
    kinds = np.where(chain["strike"] < 100, "put", "call")
    prices = pde.american(kinds, vol=0.3, **chain).price
    invert = partial(pde.american_implied_vol, prices, kinds, **chain)
    yield Row("100 one-year implied volatilities, four dividends and a curve", best_time(invert))


def _option(kind: str, strike: float, days: int) -> ql.VanillaOption:
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if kind == "call" else ql.Option.Put, strike)
    return ql.VanillaOption(payoff, ql.AmericanExercise(TODAY, TODAY + days))


def _process(rate: float | pde.Curve, payout: float, vol: float) -> ql.BlackScholesMertonProcess:
    vols = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(TODAY, ql.NullCalendar(), vol, DAYS))
    spot = ql.QuoteHandle(ql.SimpleQuote(100))
    return ql.BlackScholesMertonProcess(spot, _curve(payout), _curve(rate), vols)


def _curve(rate: float | pde.Curve) -> ql.YieldTermStructureHandle:
    if not isinstance(rate, pde.Curve):
        return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, DAYS))
    times = [0, *rate.times, 10]
    dates = [TODAY + round(365 * time) for time in times]
    return ql.YieldTermStructureHandle(ql.DiscountCurve(dates, rate.discount(times).tolist(), DAYS))
