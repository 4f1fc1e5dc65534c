import itertools
from dataclasses import replace
from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import replicate as rp
from pdesolvers.errors import DataWarning, InputError, SolverError
from replicate.hedging.listed import program

TERMS = ["kind", "strike", "expiry"]


def options(advice):
    return advice.trades[advice.trades["kind"] != "stock"]


def objective(statement, trades, shares, aversion=1.0, tail=None):
    """The manual's objective in money, for cvxpy to minimise or to evaluate."""
    book, rows = statement.universe, statement.options
    held = book.held + np.eye(len(book.held))[:, rows] @ trades
    profits = statement.gains[:, :-1] @ held + statement.gains[:, -1] * shares
    cost, noise = (
        book.half_spread[rows] @ cp.abs(trades),
        cp.sum_squares(cp.multiply(book.noise, held)),
    )
    if tail is None:
        return cost + aversion * (cp.sum_squares(profits) + noise) / (2 * statement.size)
    count = len(statement.gains)
    shortfall = cp.sum_largest(-profits * count**0.5, round(tail * count)) / (tail * count)
    return cost + aversion * (shortfall + 3 * noise / statement.size)


def achieved(plan, **how):
    trades = cp.Constant(plan.trades[plan.statement.options])
    return objective(plan.statement, trades, plan.shares, **how).value


@pytest.mark.parametrize(("aversion", "tail"), [(0.2, None), (5.0, None), (1.0, 0.05)])
def test_it_reaches_the_optimum_that_cvxpy_finds(advise, offered, aversion, tail):
    hedge = rp.ListedHedge(objective="cvar" if tail else "variance")
    menu = offered if tail else True
    plan = advise(
        instruments=menu, policy=hedge, risk_aversion=aversion, whole=False, trades=None
    )._plan
    assert tail or len(plan.statement.options) > 40  # so that it is found a few at a time
    unknowns = cp.Variable(len(plan.statement.options)), cp.Variable()
    best = cp.Problem(cp.Minimize(objective(plan.statement, *unknowns, aversion, tail)))
    assert achieved(plan, aversion=aversion, tail=tail) == pytest.approx(
        best.solve(cp.CLARABEL), rel=2e-3
    )


@pytest.mark.parametrize("lots", [1, 2, 3])
def test_whole_contracts_for_a_small_book_are_as_good_as_trying_them_all(
    advise, book, offered, lots
):
    plan = advise(book.assign(quantity=[-lots, -lots, 1]), offered)._plan
    statement, held = plan.statement, plan.universe.held
    trades = np.array(list(itertools.product(range(-2, 5), repeat=4)))
    positions = held + trades @ np.eye(len(held))[statement.options]
    gains, stock = statement.gains[:, :-1], statement.gains[:, -1]
    gains = gains - np.outer(stock, stock @ gains) / (stock @ stock)
    square = gains.T @ gains + np.diag(plan.universe.noise**2)
    variances = np.sum(positions @ square * positions, axis=1)
    best = min(np.abs(trades) @ statement.costs[:-1] + variances / (2 * statement.size))
    assert (plan.trades == plan.trades.round()).all()
    assert best * 0.999 < achieved(plan) < best * 1.03


@pytest.mark.parametrize("leg", range(3))
def test_one_contract_is_hedged_as_well_as_by_any_one_of_the_whole_chain(advise, book, leg):
    plan = advise(book[leg : leg + 1].assign(quantity=-1))._plan
    statement, held = plan.statement, plan.universe.held
    positions = held + np.eye(len(held))[statement.options]
    gains, stock = statement.gains[:, :-1] @ positions.T, statement.gains[:, -1]
    variances = np.sum(gains**2, axis=0) - (stock @ gains) ** 2 / (stock @ stock)
    variances += positions**2 @ plan.universe.noise**2
    assert achieved(plan) < 1.02 * min(statement.costs[:-1] + variances / (2 * statement.size))


@pytest.mark.parametrize(
    "limits",
    [
        {"premium": 0},
        {"constraints": lambda h: [cp.sum(h.trades) == 0]},
        {"constraints": lambda h: [h.trades[(h.instruments["kind"] == "call").to_numpy()] == 0]},
    ],
)
def test_under_a_limit_that_no_one_trade_keeps_it_still_finds_the_optimum(advise, limits):
    plan = advise(whole=False, trades=None, **limits)._plan
    statement = plan.statement
    trades, shares = cp.Variable(len(statement.options)), cp.Variable()
    marks = plan.universe.take(statement.options)
    paid = marks["price"] @ trades + (marks["ask"] - marks["price"]) @ cp.abs(trades)
    kinds = pd.DataFrame({"kind": np.where(marks["call"], "call", "put")})
    view = SimpleNamespace(trades=trades, instruments=kinds)
    rows = limits.get("constraints", lambda _: [paid <= 0])(view)
    best = cp.Problem(cp.Minimize(objective(statement, trades, shares)), rows).solve(cp.CLARABEL)
    assert achieved(plan) == pytest.approx(best, rel=5e-3)
    assert achieved(advise(**limits)._plan) < 1.2 * best


def test_one_trade_is_the_best_single_one(advise, offered):
    each = [achieved(advise(instruments=offered[i : i + 1])._plan) for i in range(len(offered))]
    assert achieved(advise(instruments=offered, trades=1)._plan) == pytest.approx(
        min(each), rel=0.01
    )


def test_options_remove_most_of_what_the_stock_leaves_and_are_traded_at_the_touch(advise, market):
    advice, stock = advise(), advise(trades=0)
    assert advice.risk.loc["std", "after"] < 0.4 * stock.risk.loc["std", "after"]
    trades = options(advice).merge(market[1].quotes.astype({"expiry": "datetime64[s]"}))
    assert 0 < len(trades) == len(options(advice)) <= 10
    assert (trades["price"] == trades["ask"].where(trades["quantity"] > 0, trades["bid"])).all()
    assert advice.cost == pytest.approx(
        50 * trades["quantity"].abs() @ (trades["ask"] - trades["bid"])
    )


def test_more_aversion_buys_less_risk_and_little_buys_nothing(advise):
    frontier = advise().frontier.iloc[[0, 2, 4, 6]]
    assert frontier["cost"].is_monotonic_increasing
    assert frontier["std"].is_monotonic_decreasing
    assert options(advise(risk_aversion=1e-4)).empty
    assert options(advise(policy=rp.ListedHedge(commission=1e3))).empty


def test_advice_once_followed_lies_in_the_region_of_no_trade(advise, book, offered, followed):
    hedge = rp.ListedHedge(cost=1e-4)
    first = advise(instruments=offered, policy=hedge, whole=False)
    again = advise(followed(book, first), offered, policy=hedge, whole=False)
    assert again.cost < 1e-3 * first.cost
    assert again.risk["before"].to_numpy() == pytest.approx(first.risk["after"].to_numpy())


def test_the_hedge_scales_with_the_book_and_a_flat_book_needs_none(advise, book, offered):
    small, large = (
        advise(book.assign(quantity=n * book["quantity"]), offered, whole=False) for n in (1, -1e4)
    )
    assert large.trades["quantity"].to_numpy() == pytest.approx(
        -1e4 * small.trades["quantity"].to_numpy(), rel=1e-4
    )
    assert advise(pd.concat([book, book.assign(quantity=-book["quantity"])])).trades.empty


def test_the_books_own_legs_are_kept_unless_they_are_named_or_are_hedges(advise, book):
    assert options(advise()).merge(book[TERMS].astype({"expiry": "datetime64[s]"})).empty
    closed = advise(instruments=book, risk_aversion=1e6)
    assert closed.greeks().empty
    assert closed.risk.loc["std", "after"] == pytest.approx(0, abs=0.01)
    assert advise(book.assign(hedge=True), risk_aversion=1e3).greeks().empty


def test_near_identical_contracts_are_not_set_against_each_other(advise, market):
    quotes = market[1].quotes
    middle = (quotes["bid"] + quotes["ask"]) / 2 * (quotes["bid"] > 0)
    noisy = middle * (1 + 0.02 * np.random.default_rng(0).standard_normal(len(quotes)))
    free = replace(market[1], quotes=quotes.assign(bid=noisy, ask=noisy))
    advice = advise(chain=free, trades=None)
    assert options(advice)["quantity"].abs().max() < 100
    assert any("no spread" in note for note in advice.notes)


@pytest.mark.parametrize("column", ["bid", "ask", "open_interest", "last_trade", "price"])
def test_by_default_a_bad_quote_is_not_traded(advise, market, column):
    favourite = options(advise(trades=1)).iloc[0]
    quotes = market[1].quotes.assign(volume=0, last_trade=pd.Timestamp("2019-01-02", tz="UTC"))
    row = (quotes[TERMS] == favourite[TERMS]).all(axis=1)
    spoilt = {
        "bid": {"bid": 0.0},
        "ask": {"ask": 2.5 * favourite["price"]},
        "open_interest": {"open_interest": 0},
        "last_trade": {"last_trade": pd.Timestamp("2018-12-03", tz="UTC")},
        "price": dict.fromkeys(("bid", "ask"), 1.4 * favourite["price"]),
    }
    for name, value in spoilt[column].items():
        quotes.loc[row, name] = value
    universe = advise(chain=replace(market[1], quotes=quotes))._plan.universe
    assert np.flatnonzero(row)[0] not in universe.marks["row"][universe.offered]


@pytest.mark.parametrize("whole", [True, False])
def test_limits_hold_together(advise, whole):
    free = advise()
    premium = 25 * options(free)["quantity"] @ options(free)["price"]
    limits = {
        "trades": 3,
        "position": 40,
        "premium": premium,
        "delta": (50, 60),
        "theta": (None, 900),
    }
    advice = advise(buy_only=True, whole=whole, **limits)
    trades, after = options(advice), advice.risk["after"]
    assert 0 < len(trades) <= 3
    assert trades["quantity"].between(0, 40 + 1e-6).all()
    assert 0.9 * premium < 100 * trades["quantity"] @ trades["price"] < premium + 0.01
    assert 50 - 1e-3 < after["delta"] < 60 + 1e-3
    assert after["theta"] < 900 + 1e-3


def test_bounds_on_greeks_force_trades_that_cost_alone_would_not(advise):
    after = advise(risk_aversion=1e-4, vega=20, gamma=(0, None), trades=3).risk["after"]
    assert abs(after["vega"]) < 20.001
    assert after["gamma"] > -1e-3


def test_other_options_are_tried_when_no_rounding_of_the_first_keeps_a_limit(advise, book):
    advice = advise(book.assign(quantity=[-4, -4, 1]), trades=1, vega=2)
    assert abs(advice.risk.loc["vega", "after"]) <= 2


def test_stock_that_must_be_kept_is_hedged_with_options(advise):
    advice = advise(
        pd.DataFrame({"kind": ["stock"], "quantity": [5000]}), stock=False, buy_only=True
    )
    assert advice.shares == 5000
    assert set(advice.trades["kind"]) >= {"put"}
    assert advice.risk.loc["std", "after"] < 0.5 * advice.risk.loc["std", "before"]


def test_the_users_constraints_give_what_cvxpy_does(advise, offered):
    def rules(trades, shares, puts):
        return [cp.norm(trades) <= 60, cp.sum(cp.abs(trades[puts])) <= 30, shares == -200]

    def constraints(h):
        return rules(h.trades, h.shares, (h.instruments["kind"] == "put").to_numpy())

    plan = advise(instruments=offered, whole=False, constraints=constraints)._plan
    unknowns = cp.Variable(4), cp.Variable()
    puts = ~plan.universe.marks["call"][plan.statement.options]
    best = cp.Problem(cp.Minimize(objective(plan.statement, *unknowns)), rules(*unknowns, puts))
    assert achieved(plan) == pytest.approx(best.solve(cp.CLARABEL), rel=1e-4)
    advice = advise(constraints=constraints, trades=4)
    trades = options(advice)
    assert np.linalg.norm(trades["quantity"]) <= 60
    assert trades.loc[trades["kind"] == "put", "quantity"].abs().sum() <= 30
    assert advice.shares == pytest.approx(-200, abs=0.01)


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"vega": 1, "position": 1, "delta": 1e6}, "the limit on vega cannot .* position=1"),
        ({"vega": (0, None), "premium": 10, "buy_only": True, "delta": 9}, "on vega and premium"),
        ({"delta": 1, "stock": False, "trades": 0}, "on delta .* trades=0, stock=False"),
        ({"vega": (0.001, 0.002), "trades": 1}, "no whole numbers .* vega"),
        ({"constraints": lambda h: [h.shares >= 1, h.shares <= 0]}, "on constraints cannot"),
        ({"constraints": lambda h: [cp.abs(h.vega) >= 1]}, "must be convex"),
        ({"constraints": lambda h: [True]}, "must return cvxpy constraints"),
        ({"vega": (2, 1)}, "low above its high"),
        ({"trades": 1.5}, "trades"),
        ({"risk_aversion": 0}, "risk_aversion"),
    ],
)
def test_limits_that_cannot_be_met_are_named(advise, offered, limits, message):
    with pytest.raises(InputError, match=message):
        advise(instruments=offered, **limits)


def test_instruments_that_are_not_quoted_are_named(advise, offered, market, book):
    unlisted = offered.assign(strike=offered["strike"] + [0, 0.3, 0, 0])
    with pytest.warns(DataWarning, match="1 of the 4 instruments"):
        assert len(options(advise(instruments=unlisted))) <= 3
    with pytest.raises(InputError, match="1 of the 1 instruments"):
        advise(instruments=unlisted[1:2])
    with pytest.raises(InputError, match="columns kind, strike and expiry"):
        advise(instruments="all")
    with pytest.raises(InputError, match="pass chain="):
        rp.advise(book, market[0], instruments=True)


def test_an_answer_that_is_not_optimal_is_refused(advise, monkeypatch):
    def hasty(settings=program.clarabel.DefaultSettings):
        made = settings()
        made.max_iter = 1
        return made

    monkeypatch.setattr(program.clarabel, "DefaultSettings", hasty)
    with pytest.raises(SolverError, match="not optimal"):
        advise()


def test_a_locked_quote_among_real_spreads_is_not_taken_for_a_free_trade(advise, market):
    chain = market[1]
    quotes = chain.quotes.copy()
    locked = quotes["strike"].rank(method="dense") % 4 == 0
    quotes.loc[locked, ["bid", "ask"]] = (quotes["bid"] + quotes["ask"])[locked] / 2
    trades = advise(chain=replace(chain, quotes=quotes)).trades
    assert len(trades) > 1
    assert not trades["strike"].isin(quotes.loc[locked, "strike"]).any()


def test_the_premium_is_what_the_trades_take_in_cash(advise):
    advice = advise()
    paid = 100 * options(advice)["quantity"] @ options(advice)["price"]
    assert advice.premium == pytest.approx(paid)
    assert f"pay {paid:,.2f} for the options" in advice.summary()
