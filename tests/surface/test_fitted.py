from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.optimize import minimize
from scipy.stats import lognorm

import pdesolvers as pde
import replicate as rp
from pdesolvers.calibration import Calibration
from replicate.surface import elastic
from replicate.surface.calibrated import fit_model
from replicate.surface.splines import DEGREE, clamped, following

TODAY = pd.Timestamp("2023-04-14")
RATE = 0.04
SAMPLE = Path(__file__).parent / "surface_v1.json"
HESTON = pde.Heston(100, RATE, v0=0.03, kappa=2.5, theta=0.06, xi=0.8, rho=-0.7)


def flat(vol):
    return lambda strikes, years: np.full(np.shape(strikes), vol)


def chain_of(vol_at, days=(7, 28, 91, 364), places=np.linspace(-2.5, 2, 19), spread=0.002):  # noqa: B008
    """Calls and puts quoted `spread` of their volatility either side, `places` deviations out."""
    parts = []
    for day in days:
        years = day / 365
        strikes = 100 * np.exp(np.asarray(places) * vol_at(100.0, years) * years**0.5)
        vols = vol_at(strikes, years) * np.array([[1 - spread], [1 + spread]])
        for kind in ("call", "put"):
            terms = {"strike": strikes, "expiry": years, "spot": 100, "rate": RATE}
            bid, ask = pde.black_scholes(kind, vol=vols, **terms).price
            quotes = {"strike": strikes, "kind": kind, "bid": bid, "ask": ask, "root": "XSP"}
            parts.append(pd.DataFrame(quotes).assign(expiry=TODAY + pd.Timedelta(days=day)))
    return rp.Chain(pd.concat(parts, ignore_index=True), spot=100, quote_time="2023-04-14")


def worst_arbitrage(surface):
    """From the volatilities alone, on a dense grid well beyond the quotes, in forwards."""
    listed = surface.expiries["years"].to_numpy()
    times = np.union1d(listed[::2], np.geomspace(listed[0] / 20, 1.9 * listed[-1], 20))
    strikes = np.exp(0.02 * np.sinh(np.linspace(-5.5, 5.5, 601)))
    totals = np.array([surface.vol(strikes * surface.forward(t), t) * t**0.5 for t in times])
    calls = pde.black_scholes("call", strike=strikes, expiry=100, spot=1, rate=0, vol=totals / 10)
    slopes = np.diff(calls.price) / np.diff(strikes)
    return -min(np.diff(slopes).min(), -slopes.max(), np.diff(calls.price, axis=0).min())


def humps(surface, years):
    low, high = surface.strike([-0.02, 0.02], years)
    prices = np.geomspace(low, high, 400)
    density = surface.density(prices, years) * prices
    valleys = np.minimum(np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1])
    return (valleys - density).max() / density.max()


@pytest.fixture(scope="module")
def heston():
    return rp.fit_surface(chain_of(Calibration(HESTON, 0, ()).vol), RATE)


@pytest.fixture(scope="module", params=[np.linspace(-2.5, 2, 19), [-1, 0.3, 1], [0.3]])
def level(request):
    return rp.fit_surface(chain_of(flat(0.3), (7, 14, 28, 56, 91), request.param), RATE)


@pytest.mark.filterwarnings("ignore:over a tenth of the swap")
@pytest.mark.parametrize("years", [0.002, 7 / 365, 0.05, 0.2, 91 / 365, 0.45])
def test_one_volatility_comes_back_as_every_answer(level, years):
    forward, deviation = 100 * np.exp(RATE * years), 0.3 * years**0.5
    strikes = forward * np.exp(deviation * np.linspace(-2, 2, 9))
    black = pde.black_scholes("put", strike=strikes, expiry=years, spot=100, rate=RATE, vol=0.3)
    law = lognorm(deviation, scale=forward * np.exp(-(deviation**2) / 2))
    assert level.forward(years) == pytest.approx(forward, rel=2e-5)
    assert level.vol(strikes, years) == pytest.approx(0.3, abs=0.002)
    assert level.price("put", strikes, years) == pytest.approx(black.price, abs=0.3 * deviation)
    assert level.density(strikes, years) == pytest.approx(law.pdf(strikes), rel=0.03)
    assert level.local_vol(strikes, years) == pytest.approx(0.3, abs=0.01)
    assert level.variance_swap(years) == pytest.approx(0.3, abs=0.002)
    assert level.strike(black.delta, years) == pytest.approx(strikes, rel=0.02 * deviation)


def test_hestons_smiles_and_variance_swap_come_back(heston):
    assert heston.table["inside"].all()
    assert worst_arbitrage(heston) < 1e-9
    for years, tolerance in ((91 / 365, 0.001), (60 / 365, 0.003)):
        strikes = np.linspace(86, 110, 13)
        true = Calibration(HESTON, 0, ()).vol(strikes, years)
        assert heston.vol(strikes, years) == pytest.approx(true, abs=tolerance)
        share = -np.expm1(-HESTON.kappa * years) / (HESTON.kappa * years)
        swap = np.sqrt(HESTON.theta + share * (HESTON.v0 - HESTON.theta))
        assert heston.variance_swap(years) == pytest.approx(swap, abs=0.003)


@pytest.mark.parametrize("years", [0.01, 91 / 365, 0.5, 1.5])
def test_the_density_is_the_curvature_of_the_prices(heston, years):
    strikes = heston.strike([-0.05, -0.3, 0.5, 0.1], years)
    calls = heston.price("call", strikes + np.array([[-0.01], [0], [0.01]]), years)
    curvature = np.diff(calls, 2, axis=0)[0] / 0.01**2 / heston.discount(years)
    assert heston.density(strikes, years) == pytest.approx(curvature, rel=1e-3)


def test_a_model_fitted_to_the_chain_is_the_one_that_priced_it(heston):
    model = fit_model(heston.smiles).model
    for name in ("v0", "kappa", "theta", "xi", "rho"):
        assert getattr(model, name) == pytest.approx(getattr(HESTON, name), rel=0.01)
    assert model.carry.forward(model.spot, 0.5) == pytest.approx(heston.forward(0.5), rel=1e-5)


def test_a_quote_that_admits_arbitrage_is_named_and_spoils_no_other():
    chain = chain_of(flat(0.3))
    row = chain.quotes.query("kind == 'put'").index[2 * 19 + 6]
    chain.quotes.loc[row, ["bid", "ask"]] *= 1.3
    surface = rp.fit_surface(chain, RATE)
    assert surface.misses["strike"].tolist() == [chain.quotes["strike"][row]]


def test_an_expiry_that_undercuts_an_earlier_one_is_lifted():
    chain = chain_of(lambda k, t: flat(0.2 if 30 < 365 * t < 40 else 0.3)(k, t), (21, 28, 35, 91))
    with pytest.warns(rp.DataWarning, match="of the 76 spreads"):
        surface = rp.fit_surface(chain, RATE)
    assert worst_arbitrage(surface) < 1e-9
    assert set(surface.misses["expiry"].dt.strftime("%m-%d")) <= {"05-05", "05-12", "05-19"}
    assert surface.vol(100, "2023-07-14") == pytest.approx(0.3, abs=0.001)


@pytest.mark.filterwarnings("ignore::pdesolvers.DataWarning")
@pytest.mark.parametrize("seed", range(6))
def test_any_quotes_give_a_surface_without_arbitrage(seed):
    rng = np.random.default_rng(seed)
    level = np.exp(rng.uniform(np.log(0.03), np.log(1.5)))
    chain = chain_of(
        lambda k, t: level * np.exp(rng.normal(0, 0.1, np.shape(k))),
        days=np.unique(7 * rng.integers(1, 100, 4)),
        places=np.sort(rng.uniform(-4, 3, rng.integers(2, 30))),
        spread=rng.choice([0, 0.001, 0.05]),
    )
    assert worst_arbitrage(rp.fit_surface(chain, RATE)) < 1e-8


def test_last_trades_are_smoothed_and_not_threaded():
    rng = np.random.default_rng(0)
    chain = chain_of(lambda k, t: 0.3 + rng.normal(0, 0.005, np.shape(k)), (28, 91), spread=0)
    surface = rp.fit_surface(chain, RATE)
    assert np.std(surface.table["vol"]) < 0.85 * np.std(surface.table["market_vol"])
    assert humps(surface, 28 / 365) < 0.01
    assert surface.misses.empty


def test_answers_beyond_the_quotes_are_called_guesses(heston):
    thin = rp.fit_surface(chain_of(flat(0.3), (28, 35), [-1.0, 0.0, 0.3]), RATE)
    assert thin.is_quoted([85, 95, 102, 104], 30 / 365).tolist() == [False, True, True, False]
    assert thin.vol_at_delta(-0.25, 30 / 365) == pytest.approx(0.3, abs=0.002)
    with pytest.warns(rp.DataWarning, match="do not reach delta=0.25 at 30 days"):
        thin.vol_at_delta([-0.25, 0.25], 30 / 365)
    with pytest.warns(rp.DataWarning, match="a tenth of the swap"):
        assert thin.vix() == pytest.approx(0.3, abs=0.002)  # its three strikes alone give 0.24
    assert "swap" not in thin.summary()
    with pytest.warns(rp.DataWarning, match="nearest expiry is at 182 days"):
        rp.fit_surface(chain_of(flat(0.3), (182,)), RATE).vix()


def test_a_locked_quote_does_not_pull_the_surface_out_of_its_neighbours_spreads():
    chain = chain_of(flat(0.3), (7,), np.linspace(-2.6, 2.6, 25))
    quotes = chain.quotes
    bids = np.floor(50 * (quotes["bid"] + quotes["ask"])) / 100
    locked = (bids < 0.1) & (quotes.index % 2 == 0)
    quotes = quotes.assign(bid=bids, ask=bids + 0.01 * ~locked)
    assert rp.fit_surface(replace(chain, quotes=quotes), RATE).misses.empty


def test_an_events_variance_falls_on_its_day():
    chain = chain_of(lambda k, t: flat(np.sqrt(0.09 + (365 * t > 45) * 0.08**2 / t))(k, t))
    surface = rp.fit_surface(chain, RATE, events=["2022-01-05", "2023-05-29", "2030-01-02"])
    assert surface.event_moves["2023-05-29"] == pytest.approx(0.08, abs=0.001)
    assert np.isnan(surface.event_moves["2030-01-02"])
    assert surface.vol(100, "2023-05-28") == pytest.approx(0.3, abs=0.002)
    assert surface.vol(100, "2023-05-29") == pytest.approx(0.3767, abs=0.002)
    assert worst_arbitrage(surface) < 1e-9


def test_american_options_on_a_share_with_a_cash_dividend():
    market = {"spot": 100, "rate": RATE, "vol": 0.25}
    chain = chain_of(flat(0.25), (28, 56, 91), np.linspace(-1.5, 1.5, 7))
    quotes, ex = chain.quotes, 40 / 365
    terms = {"strike": quotes["strike"], "expiry": (quotes["expiry"] - TODAY).dt.days / 365}
    prices = pde.american(quotes["kind"], dividends=[(ex, 3.0)], **terms, **market).price
    chain = replace(chain, quotes=quotes.assign(bid=prices - 0.01, ask=prices + 0.01))
    surface = rp.fit_surface(chain, RATE, dividends={"2023-05-24": 3.0}, american=True)
    assert surface.table["inside"].all()
    assert surface.forward(39 / 365) - surface.forward(41 / 365) == pytest.approx(2.98, abs=0.01)
    shocks, weights = np.polynomial.hermite_e.hermegauss(60)
    dropped = 100 * np.exp((RATE - 0.25**2 / 2) * ex + 0.25 * ex**0.5 * shocks) - 3
    for years in np.array([48, 91]) / 365:
        assert surface.vol([94, 100, 106], years) == pytest.approx(0.25, abs=0.002)
        then = pde.black_scholes("put", strike=100, expiry=years - ex, **market | {"spot": dropped})
        european = np.exp(-RATE * ex) * np.average(then.price, weights=weights)
        assert surface.price("put", 100, years) == pytest.approx(european, abs=0.02)


def test_prices_warn_only_after_a_heavy_dividend(recwarn):
    chain = chain_of(flat(0.5), (28, 91), np.linspace(-1.5, 1.5, 7))
    quotes = chain.quotes
    terms = {"strike": quotes["strike"], "expiry": (quotes["expiry"] - TODAY).dt.days / 365}
    market = {"spot": 100, "rate": RATE, "vol": 0.5, "dividends": [(40 / 365, 5.0)]}
    prices = pde.american(quotes["kind"], **terms, **market).price
    chain = replace(chain, quotes=quotes.assign(bid=prices - 0.01, ask=prices + 0.01))
    surface = rp.fit_surface(chain, RATE, dividends={"2023-05-24": 5.0}, american=True)
    recwarn.clear()
    surface.price("put", 80, 28 / 365)
    assert not recwarn
    with pytest.warns(rp.DataWarning, match="cash dividends of 5"):
        surface.price("put", 80, 91 / 365)


def test_expiries_can_be_chosen_and_unusable_ones_are_named():
    chain = chain_of(flat(0.3))
    assert len(rp.fit_surface(chain, RATE, expiries="2023-05-12").expiries) == 1
    bids = chain.quotes["bid"] * (chain.quotes["expiry"] != "2023-05-12")
    chain = replace(chain, quotes=chain.quotes.assign(bid=bids))
    surface = rp.fit_surface(chain, RATE)
    assert "zero bid" in surface.skipped["XSP 2023-05-12"]
    with pytest.raises(rp.InputError, match="unusable"):
        rp.fit_surface(chain, RATE, expiries=["2023-05-12"])


def test_bad_questions(heston):
    for ask, message in (
        (lambda: heston.vol(-1, 0.5), "strike=-1"),
        (lambda: heston.vol("high", 0.5), "must be a number"),
        (lambda: heston.vol(100, "2023-02-01"), "not after the quotes"),
        (lambda: heston.vol(100, [0.5, 1]), "one date"),
        (lambda: heston.strike(25, 0.5), "delta=25"),
        (lambda: heston.price("straddle", 100, 0.5), "'call', 'put'"),
        (lambda: rp.fit_surface("chain.csv"), "read_chain"),
    ):
        with pytest.raises(rp.InputError, match=message):
            ask()
    with pytest.warns(rp.DataWarning, match="reach only 364 days"):
        heston.vol(100, 30)


def test_a_saved_surface_answers_the_same(heston, tmp_path):
    heston.save(tmp_path / "surface.json")
    loaded = rp.load_surface(tmp_path / "surface.json")
    pd.testing.assert_frame_equal(loaded.table, heston.table)
    pd.testing.assert_frame_equal(loaded.expiries, heston.expiries)
    assert loaded.summary() == heston.summary()
    assert loaded.vol(93, "2023-06-01") == heston.vol(93, "2023-06-01")


def test_a_file_of_version_1_opens():
    surface = rp.load_surface(SAMPLE)
    assert surface.vol([90, 100], 0.1) == pytest.approx([0.29879, 0.29989], abs=2e-5)
    assert surface.forward("2023-07-14") == pytest.approx(101.002, abs=0.001)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 2', "version 2"),
        ("replicate surface", "replicate strategy", "holds 'option-replicate strategy'"),
        ('"knots": [', '"knots": [9, ', "do not agree"),
        ('"forwards": [', '"forwards": [NaN, ', "not a whole surface file"),
        ('"table"', '"tab', "not a whole surface file"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, old, new, message):
    (tmp_path / "bad.json").write_text(SAMPLE.read_text().replace(old, new))
    with pytest.raises(rp.InputError, match=message):
        rp.load_surface(tmp_path / "bad.json")


@pytest.mark.parametrize("derivative", [0, 1, 2])
def test_splines_are_read_as_scipy_reads_them(heston, derivative):
    spline = heston._splines[1]
    calls = spline.time_values + np.maximum(1 - following(spline.knots).mean(axis=1), 0)
    strikes = np.random.default_rng(0).permutation(np.r_[spline.knots[[0, -1]], 0.7, 0.99, 1.1])
    expected = BSpline(clamped(spline.knots), calls, DEGREE)(strikes, derivative)
    np.testing.assert_allclose(spline._sides(strikes, derivative)[1], expected, atol=1e-10)


def test_the_solver_agrees_with_a_general_one():
    rng = np.random.default_rng(0)
    prices = np.r_[np.full(9, 0.7), np.full(3, elastic.HARD)]
    squares, floors = (
        elastic.Rows(sparse.csr_array(rng.normal(size=(12, 5))), rng.normal(size=12), weight)
        for weight in (np.ones(12), prices)
    )
    general = minimize(
        lambda v: np.square(squares.at(v[:5])).sum() / 2 + 0.7 * v[5:].sum(),
        np.zeros(14),
        constraints={
            "type": "ineq",
            "fun": lambda v: np.r_[floors.at(v[:5]) + np.r_[v[5:], 0, 0, 0], v[5:]],
        },
        tol=1e-12,
    )
    assert elastic.minimise(squares, floors, np.zeros(5)) == pytest.approx(general.x[:5], abs=1e-3)


@pytest.mark.filterwarnings("ignore::pdesolvers.DataWarning")
@pytest.mark.parametrize(
    ("name", "vix"),
    [
        ("2011-01-24.csv", None),
        ("2018-10-15.csv", 21.30),
        ("2019-05-13.dat", None),
        ("2020-03-22.dat", 66.04),
        ("2022-06-11.csv", 27.75),
    ],
)
def test_real_chains(market_files, name, vix):
    chain = rp.read_chain(market_files / "chains" / f"cboe_spx_{name}")
    surface = rp.fit_surface(chain)
    ranks = chain.quotes.groupby(["expiry", "root"])["strike"].rank(method="dense")
    half = rp.fit_surface(replace(chain, quotes=chain.quotes[ranks % 2 == 1]))
    held = surface.table.merge(chain.quotes[ranks % 2 == 0][["expiry", "root", "strike", "kind"]])
    inside = pd.concat(
        (rows["bid"] <= (price := half.price(rows["kind"], rows["strike"], years)))
        & (price <= rows["ask"])
        for years, rows in held.groupby("years")
    )
    worst, dip = worst_arbitrage(surface), max(humps(surface, t) for t in half.expiries["years"])
    print(
        f"{len(surface.table)} quotes, inside {surface.table['inside'].mean():.2%}, held out "
        f"{inside.mean():.1%}, arbitrage {worst:.0e}, dip {dip:.1%}, VIX {surface.vix():.2%}"
    )
    assert surface.table["inside"].mean() > 0.99
    assert inside.mean() > 0.92
    assert worst < 1e-9
    assert dip < 0.1
    assert vix is None or 100 * surface.vix() == pytest.approx(vix, abs=0.4)


@pytest.mark.filterwarnings("ignore::pdesolvers.DataWarning")
@pytest.mark.parametrize("day", ["2009-03-12", "2011-08-23"])
def test_last_trades_whose_near_wings_outreach_the_far(market_files, day):
    quotes = pd.read_parquet(market_files / "quotes" / "spx_2008_2013.parquet")
    chain = rp.read_chain(quotes[quotes["date"] == day].drop(columns="date"), quote_time=day)
    table = rp.fit_surface(chain, 0.03).table
    assert (table["vol"] - table["market_vol"]).abs().median() < 0.01


@pytest.mark.filterwarnings("ignore::pdesolvers.DataWarning")
def test_the_vix_of_a_recent_day(market_files):
    quotes = pd.read_parquet(market_files / "quotes" / "spx_full_2026.parquet")
    quotes = quotes[(quotes["date"] == "2026-07-22") & (quotes["expiry"] < "2026-09-10")]
    surface = rp.fit_surface(rp.read_chain(quotes.drop(columns="date"), quote_time="2026-07-22"))
    assert 100 * surface.vix() == pytest.approx(16.64, abs=0.4)
