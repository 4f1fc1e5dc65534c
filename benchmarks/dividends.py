"""Replicated American prices with cash dividends and sloping curves, against finite differences."""

from collections.abc import Iterator

import numpy as np
import QuantLib as ql

import pdesolvers as pde
import replicate as rp
from benchmarks.harness import Row

OPTIONS, PATHS = 12, 10_000
TODAY, DAYS = ql.Date(1, 1, 2024), ql.Actual365Fixed()


def run() -> Iterator[Row]:
    ql.Settings.instance().evaluationDate = TODAY
    rng = np.random.default_rng(5)
    gaps = np.abs([_gap(number, rng) for number in range(OPTIONS)])
    case = f"Worst of {OPTIONS} replicated American prices, with dividends and curves"
    note = f"against QuantLib's grid on the same exercise dates; {PATHS:,} paths"
    yield Row(case, 100 * float(gaps.max()), unit="%", note=note)


def _gap(number: int, rng: np.random.Generator) -> float:
    steps, stride = int(rng.integers(20, 45)), int(rng.choice([2, 4, 8, 14]))
    days, vol = steps * stride, rng.uniform(0.15, 0.5)
    strike = 100 * np.exp(rng.uniform(-0.08, 0.08) * (days / 365) ** 0.5)
    option = rp.American("put" if number % 2 else "call", strike, days / 365)
    knots = [days // 2, days]
    curve = pde.Curve(np.divide(knots, 365), rng.uniform(0.02, 0.07) + rng.uniform(-0.01, 0.01, 2))
    # Between exercise dates, where the two libraries' conventions cannot differ.
    ex_days = stride * rng.integers(1, steps, 1 + number % 3) + rng.integers(1, stride)
    paid = {int(day): rng.uniform(0.5, 3) for day in np.unique(ex_days)}
    dividends = [(day / 365, cash) for day, cash in paid.items()]

    model = pde.BlackScholes(100, curve, vol, dividends=dividends)
    paths = pde.simulate(model, option.expiry, steps, PATHS, seed=number)
    ours = rp.fit(option, paths, rate=curve, dividends=dividends).price

    discounts = [float(curve.discount(day / 365)) for day in (0, *knots)]
    rates = ql.DiscountCurve([TODAY + day for day in (0, *knots)], discounts, DAYS)
    rates.enableExtrapolation()
    process = ql.BlackScholesProcess(
        ql.QuoteHandle(ql.SimpleQuote(100)),
        ql.YieldTermStructureHandle(rates),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(TODAY, ql.NullCalendar(), vol, DAYS)),
    )
    peer = ql.VanillaOption(
        ql.PlainVanillaPayoff(int(option.sign), strike),
        ql.BermudanExercise([TODAY + day for day in range(stride, days + 1, stride)]),
    )
    schedule = ql.DividendVector([TODAY + day for day in paid], list(paid.values()))
    peer.setPricingEngine(ql.FdBlackScholesVanillaEngine(process, schedule, 800, 800, 4))
    return float(ours / max(peer.NPV(), option.payoff(100)) - 1)
