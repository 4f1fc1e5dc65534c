"""The job's positions on one underlying, and the day's advice for them."""

from dataclasses import replace
from typing import Any

import pandas as pd

from pdesolvers import Curve
from pdesolvers.errors import InputError
from replicate.market import Chain
from replicate.market.listings import underlying_of
from replicate.report.job import Settings
from replicate.smile import Smile


def held_on(positions: pd.DataFrame, chain: Chain, symbol: str) -> pd.DataFrame:
    """The rows on this underlying, so that one file can serve every symbol of a job."""
    tickers = {chain.listing(root).ticker for root in chain.roots if root}
    tickers = tickers or {underlying_of(symbol)}
    blank, named = positions["root"] == "", positions["root"].map(underlying_of)
    if blank.any() and not (blank | named.isin(tickers)).all():
        raise InputError(
            f"{blank.sum()} of the positions have no root, and some are in other underlyings; "
            "give every row its root"
        )
    own = positions[blank | named.isin(tickers)]
    if own.empty and len(positions):
        raise InputError(
            f"the positions are all in {', '.join(positions['root'].unique()[:5])}, and none in "
            f"{' or '.join(sorted(tickers))}; correct their roots, or remove positions here"
        )
    return own.reset_index(drop=True)


def curve_of(smiles: list[Smile]) -> Curve:
    """The rates that the rest of the page uses."""
    rates = dict(sorted((each.market.years, each.market.rate) for each in smiles))
    return Curve(list(rates), list(rates.values()))


def advice(
    positions: pd.DataFrame, history: pd.Series, settings: Settings, chain: Chain, **market: Any
) -> dict[str, Any]:
    from replicate.hedging.advising import advise  # most jobs have no book

    if settings.american is not None:
        listings = [chain.listing(root) for root in chain.roots or ("",)]
        stated = [each.stating(american=settings.american) for each in listings]
        chain = replace(chain, listings=stated)
    found: dict[str, Any] = advise(positions, history, chain=chain, **market).to_dict()
    today, until = (str(found.get(name) or "")[:10] for name in ("time", "horizon"))
    coming = [
        f"the event of {day} falls within this risk's span, and scenarios draw neither its jump "
        "nor the fall in volatility after it, so go by the stress table"
        for day in settings.events
        if today < day <= until
    ]
    return found | {"notes": [*found["notes"], *coming]}
