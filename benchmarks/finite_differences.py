"""Time to a given error, against the cheapest QuantLib grid that stays within it when refined."""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import partial

import QuantLib as ql

import pdesolvers as pde
from benchmarks.harness import Row, best_time, best_times
from pdesolvers.fd import FiniteDifference

TODAY = ql.Date(1, 1, 2020)
DAYS = ql.Actual360()  # 1.5 and 4 years are whole numbers of days

Peer = Callable[..., float]  # from counts of nodes and steps to a price


def run() -> Iterator[Row]:
    ql.Settings.instance().evaluationDate = TODAY
    yield _european()
    yield from _american()
    yield _heston()
    yield _basket()


def _european() -> Row:
    option, model = pde.European("put", 60, 1.5), pde.BlackScholes(50, 0.1, 0.2)
    peers = {"Crank-Nicolson": partial(_quantlib_one_factor, option, model)}
    exact = pde.price(option, model, "analytic").price
    grids = _grids([2263, 3200, 4525, 6400], [283, 400, 566, 800])
    return _race("European put to 1e-6", option, model, exact, 1e-6, peers, grids)


def _american() -> Iterator[Row]:
    option, model = pde.American("put", 60, 1.5), pde.BlackScholes(60, 0.1, 0.2)
    exact, case = 3.190884189, "American put to 1e-4"
    peers = {"Crank-Nicolson": partial(_quantlib_one_factor, option, model)}
    grids = _grids([566, 800, 1131, 1600], [9051, 12_800, 18_102])
    row = _race(case, option, model, exact, 1e-4, peers, grids)
    yield row

    for name in ("fastScheme", "accurateScheme", "highPrecisionScheme"):
        engine = partial(ql.QdFpAmericanEngine, _process(60, 0.1, 0.2))
        scheme = getattr(ql.QdFpAmericanEngine, name)()

        def price(engine=engine, scheme=scheme) -> float:
            return _value(_vanilla(option), engine(scheme))

        if abs(price() - exact) <= 1e-4:
            note = f"{name}; an integral equation, with no error estimate or surface"
            yield Row(case, row.ours, "QuantLib QdFpAmericanEngine", best_time(price), note=note)
            return


def _heston() -> Row:
    option = pde.European("put", 100, 4)
    model = pde.Heston(100, 0.1, v0=0.04, kappa=2, theta=0.04, xi=0.25, rho=-0.1)
    dynamics = model.v0, model.kappa, model.theta, model.xi, model.rho
    peer = ql.HestonModel(ql.HestonProcess(_curve(0.1), _curve(0), _quote(100), *dynamics))

    def price(scheme: ql.FdmSchemeDesc, spots: int, variances: int, steps: int) -> float:
        engine = ql.FdHestonVanillaEngine(peer, steps, spots, variances, 0, scheme)
        return _value(_vanilla(option), engine)

    exact = pde.price(option, model, "analytic").price
    grids = _grids([141, 200, 283, 400, 566], [25, 35, 50, 71], [6, 9, 13, 18, 25])
    return _race("Heston put to 1e-3", option, model, exact, 1e-3, _splittings(price), grids)


def _basket() -> Row:
    option = pde.Basket("put", 150, 4, (1, 1))
    model = pde.MultiBlackScholes((75, 75), 0.1, (0.4, 0.4), 0.5)

    def price(scheme: ql.FdmSchemeDesc, nodes: int, steps: int) -> float:
        payoff = ql.AverageBasketPayoff(ql.PlainVanillaPayoff(ql.Option.Put, 150), ql.Array(2, 1.0))
        asset = _process(75, 0.1, 0.4)
        engine = ql.Fd2dBlackScholesVanillaEngine(asset, asset, 0.5, nodes, nodes, steps, 0, scheme)
        return _value(ql.BasketOption(payoff, ql.EuropeanExercise(TODAY + 4 * 360)), engine)

    grids = _grids([100, 119, 141, 168, 200], [18, 25, 35, 50])
    case = "Two-asset basket put to 1e-3"
    return _race(case, option, model, 14.711187984, 1e-3, _splittings(price), grids)


def _race(
    case: str,
    option: pde.European | pde.American | pde.Basket,
    model: pde.BlackScholes | pde.Heston | pde.MultiBlackScholes,
    exact: float,
    tolerance: float,
    peers: dict[str, Peer],
    grids: list[tuple[int, ...]],
) -> Row:
    """Our time includes finding the grid and the error; the peer is handed its best grid."""
    ours = partial(FiniteDifference().price, option, model, tolerance)
    if abs(ours().price - exact) > tolerance:
        raise AssertionError(f"{case}: our price misses the tolerance")
    for grid, (name, peer) in itertools.product(grids, peers.items()):
        if all(abs(peer(*trial) - exact) <= tolerance for trial in _refinements(grid)):
            note = f"{name}, nodes and steps {' x '.join(map(str, grid))}"
            times = best_times(ours, partial(peer, *grid), budget=3)
            return Row(case, times[0], "QuantLib finite differences", times[1], note=note)
    raise AssertionError(f"{case}: no QuantLib grid that was tried stays within the tolerance")


def _grids(*choices: list[int]) -> list[tuple[int, ...]]:
    return sorted(itertools.product(*choices), key=math.prod)


def _refinements(grid: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
    """The grid, then each of its counts doubled: errors that cancel by luck come apart."""
    yield grid
    for axis in range(len(grid)):
        yield (*grid[:axis], 2 * grid[axis], *grid[axis + 1 :])


def _splittings(price: Peer) -> dict[str, Peer]:
    names = "ModifiedCraigSneyd", "Hundsdorfer"
    return {name: partial(price, getattr(ql.FdmSchemeDesc, name)()) for name in names}


def _quantlib_one_factor(
    option: pde.European | pde.American, model: pde.BlackScholes, nodes: int, steps: int
) -> float:
    process = _process(model.spot, model.rate, model.vol)
    return _value(_vanilla(option), ql.FdBlackScholesVanillaEngine(process, steps, nodes))


def _vanilla(put: pde.European | pde.American) -> ql.VanillaOption:
    end = TODAY + round(360 * put.expiry)
    american = isinstance(put, pde.American)
    exercise = ql.AmericanExercise(TODAY, end) if american else ql.EuropeanExercise(end)
    return ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, put.strike), exercise)


def _value(instrument: ql.Instrument, engine: ql.PricingEngine) -> float:
    instrument.setPricingEngine(engine)
    return instrument.NPV()


def _process(spot: float, rate: float, vol: float) -> ql.BlackScholesMertonProcess:
    vols = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(TODAY, ql.NullCalendar(), vol, DAYS))
    return ql.BlackScholesMertonProcess(_quote(spot), _curve(0), _curve(rate), vols)


def _curve(rate: float) -> ql.YieldTermStructureHandle:
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, DAYS))


def _quote(value: float) -> ql.QuoteHandle:
    return ql.QuoteHandle(ql.SimpleQuote(value))
