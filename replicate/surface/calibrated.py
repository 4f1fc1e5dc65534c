"""A model fitted to a chain, to set beside history."""

from collections.abc import Sequence

import numpy as np

from pdesolvers.arrays import Array
from pdesolvers.calibration import Calibration, calibrate
from pdesolvers.carry import Carry
from pdesolvers.curve import Curve
from pdesolvers.errors import InputError
from replicate.market import Chain
from replicate.surface.quoted import MarketSmile
from replicate.surface.whole_chain import market_smiles

_TENORS = np.array([7, 14, 30, 60, 91, 182, 365, 730]) / 365
_CALL_DELTAS = np.linspace(0.05, 0.95, 13)
_ROUNDS = 12


def fit_model(quotes: Chain | Sequence[MarketSmile], model: str = "heston") -> Calibration:
    """Fit "heston" or "merton" to a chain, or to the `market_smile`s of one.

    It takes up to 13 quotes from 5 to 95 delta at each of up to 8 expiries, from a week to two
    years. The model has the smiles' cash dividends, and curves that give back each one's discount
    and forward.

    >>> import replicate as rp
    >>> found = fit_model([rp.market_smile(rp.sample_chain(), rate=0.023)], "merton")
    >>> found.model.jump_mean < 0, found.rms_error < 0.003
    (True, True)
    """
    given = market_smiles(quotes, None, None)[0] if isinstance(quotes, Chain) else quotes
    if not (isinstance(given, Sequence) and given and isinstance(given[0], MarketSmile)):
        raise InputError("quotes must be a chain from read_chain, or a list of its market_smiles")
    smiles = [smile for _, smile in sorted({smile.years: smile for smile in given}.items())]
    years, spot = np.array([smile.years for smile in smiles]), smiles[0].spot
    carry = _carry(smiles, years, spot)
    if len(smiles) > len(_TENORS):
        smiles = [smiles[i] for i in np.unique(np.abs(np.log(years / _TENORS[:, None])).argmin(1))]
    strikes, vols, expiries = np.hstack([_picked(smile) for smile in smiles])
    return calibrate(
        model, vols, strike=strikes, expiry=expiries, spot=spot, rate=carry.rate,
        dividend_yield=carry.dividend_yield, dividends=carry.dividends,
    )  # fmt: skip


def _carry(smiles: list[MarketSmile], years: Array, spot: float) -> Carry:
    """A yield depends a little on itself, as it eats into the spot before cash is paid from it."""
    rate = Curve(years, -np.log([smile.discount for smile in smiles]) / years)
    carry, forwards = Carry(rate, rate, smiles[-1].dividends), [smile.forward for smile in smiles]
    for _ in range(_ROUNDS if carry.dividends else 1):
        excess = np.log(carry.forward(spot, years) / forwards) / years
        yields = Curve(years, carry.dividend_yield.zero(years) + excess)
        carry = Carry(rate, yields, carry.dividends)
    return carry


def _picked(smile: MarketSmile) -> list[np.ndarray]:
    strikes, vols, deltas = smile.table[["strike", "market_vol", "delta"]].to_numpy().T
    rows = np.unique(np.abs(deltas % 1 - _CALL_DELTAS[:, None]).argmin(axis=1))
    return [strikes[rows], vols[rows], np.full(len(rows), smile.years)]
