"""From the program's hedge to the desk's, with errors and quotes from held-out paths."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from pdesolvers.arrays import Array
from pdesolvers.errors import DataWarning
from replicate.paths.weighting import effective_count
from replicate.program.hedge import Hedge, net
from replicate.program.held_out import Estimate, estimate, splits
from replicate.program.problem import Problem
from replicate.program.sample import Sample, forward_chunks
from replicate.program.solves import Replica
from replicate.strategy.overlay.fitting import OverlayFitter
from replicate.strategy.overlay.instruments import Listed, stock_hedges
from replicate.strategy.overlay.request import Request
from replicate.strategy.overlay.result import BUYER, SELLER, Overlay, finer, no_positions

_FEWEST_PATHS = 10  # to carry an exponential mean, or it is little more than the worst loss
_BREACH = 0.01  # of the deviation to expiry: a fortieth of the price of an option at the money


def refined(found: Replica, problem: Problem, request: Request) -> tuple[Replica, Overlay]:
    """Fit what `request` asks for on top of `found`, whose estimate then has to be made anew."""
    sample, levels = problem.sample, finer(problem.grid.nodes[0])
    quotes = no_positions() if request.instruments is None else request.instruments
    reached = Listed.of(quotes, sample.units).reached(sample)
    listed, folds = Listed.of(quotes[reached], sample.units), [rows for rows, _ in splits(sample)]
    *fold_tables, tables = stock_hedges(listed, sample, levels, len(folds))
    values = np.zeros(len(listed.strikes))
    for rows, table in zip(folds, fold_tables, strict=True):
        for weights, forwards in _chunks(sample, rows):
            values += weights @ listed.costs(table, levels, forwards) / len(sample.paths)

    fitter = OverlayFitter(request, problem, levels, quotes, reached, listed, values)
    overlay = fitter.fit(found.hedges, tables, sample.weights)
    if fitter.quantities(overlay).any():
        _warn_if_at_odds(overlay, sample)
        overlay = replace(overlay, markup=_markup(fitter, found, [*fold_tables, tables], overlay))
    held_out = partial(_held_out, fitter, found, fold_tables, overlay)
    return replace(found, estimate=held_out if callable(found.estimate) else held_out()), overlay


def _markup(fitter: OverlayFitter, found: Replica, tables: list[Array], overlay: Overlay) -> float:
    """The listed options at their quotes, plus the price of the rest, less the option's own.

    The rest is priced as the option was, held out or not. `tables` end with those from all paths.
    """
    sample, (listed, quantities) = fitter.problem.sample, overlay.held
    fits = [(found.hedges, tables[-1], (slice(None), sample.weights))]
    if not callable(found.estimate):
        fits = list(zip(found.folds(), tables[:-1], splits(sample), strict=True))
    rest = 0.0
    for hedges, table, (rows, weights) in fits:
        plain = fitter.plain(overlay, hedges[0], table, weights)
        for shares, forwards in _chunks(sample, rows):
            rest += shares @ plain.outcome(hedges, forwards)[0] / len(sample.paths)
    own = net([hedge.look_up(np.zeros(1), np.ones(1))[0] for hedge in found.hedges])
    return float(listed.outlay(quantities) + rest - own[0])


def _held_out(
    fitter: OverlayFitter, found: Replica, tables: list[Array], final: Overlay
) -> Estimate:
    """Both stages are fitted without each fold, and then tried on it."""
    sample, friction, parts = fitter.problem.sample, fitter.friction, []
    for hedges, table, (rows, weights) in zip(found.folds(), tables, splits(sample), strict=True):
        overlay = fitter.fit(hedges, table, weights)
        plain = fitter.plain(overlay, hedges[0], table, weights)
        for _, forwards in _chunks(sample, rows):
            parts.append(_tried(fitter, hedges, plain, overlay, forwards))
    priced, seller, seller_turnover, buyer, buyer_turnover = np.hstack(parts)

    listed, quantities = final.held
    charges = np.array([0.0, listed.outlay(quantities) + listed.outlay(-quantities)])
    if friction.aversion:
        shares = sample.weights / len(sample.weights)
        over, seller_shares = friction.charge(seller, seller_turnover, shares)
        under, buyer_shares = friction.charge(-buyer, buyer_turnover, shares)
        charges += [over, under]
        _warn_if_thin(min(map(effective_count, (seller_shares, buyer_shares))), shares, final)
    hedge_error = estimate(seller + friction.cost * seller_turnover, sample).hedge_error
    over, under = charges.tolist()
    return replace(estimate(priced, sample), hedge_error=hedge_error, to_ask=over, to_bid=under)


def _tried(
    fitter: OverlayFitter,
    hedges: tuple[Hedge, ...],
    plain: Overlay,
    overlay: Overlay,
    forwards: Array,
) -> Array:
    """Rows: the cost of replication behind the price, then the seller's and the buyer's outcomes.

    Listed options count at the paths' prices, so that folds that hold different ones compare.
    """
    sides = (overlay.outcome(hedges, forwards, side) for side in (SELLER, BUYER))
    rows = np.vstack([plain.outcome(hedges, forwards)[0], *sides])
    rows[[0, 1, 3]] += fitter.values @ fitter.quantities(overlay)
    return rows


def _chunks(sample: Sample, fold: slice) -> Iterator[tuple[Array, Array]]:
    for rows, forwards in forward_chunks(sample.paths[fold], sample.units, sample.times):
        yield sample.weights[fold][rows], forwards


def _warn_if_at_odds(overlay: Overlay, sample: Sample) -> None:
    """The price inherits any arbitrage between the options held and the stock."""
    quotes = overlay.positions
    breaches = Listed.of(quotes, sample.units).breaches() * (quotes["quantity"] != 0).to_numpy()
    if breaches.max() > _BREACH * sample.spread:
        worst, units = quotes.iloc[int(breaches.argmax())], sample.units
        warnings.warn(
            f"the hedge holds the {worst['strike']:g} {worst['kind']}, but the quotes at that "
            f"strike admit arbitrage against the forward of {units.forward:.6g}, by "
            f"{breaches.max() * units.money(0.0) / units.size:.3g}, which the price can inherit; "
            "check the quotes, the spot, rate= and dividend_yield=",
            DataWarning,
            stacklevel=4,
        )


def _warn_if_thin(carrying: float, weights: Array, overlay: Overlay) -> None:
    if carrying < min(_FEWEST_PATHS, effective_count(weights) / 2):
        warnings.warn(
            f"at risk_aversion={overlay.risk_aversion:g} the bid or the ask rests on about "
            f"{carrying:.0f} of the paths, and is little more than their worst loss; lower "
            "risk_aversion, or pass more paths",
            DataWarning,
            stacklevel=2,
        )
