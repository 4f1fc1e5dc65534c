"""Every usable smile of a chain."""

from collections.abc import Iterable
from typing import Any

from pdesolvers.errors import InputError
from replicate.market import Chain
from replicate.market.listings import is_adjusted
from replicate.market.tables.timestamps import Moment
from replicate.surface.expiries import choose, live_expiries
from replicate.surface.quoted import MarketSmile, market_smile


def market_smiles(
    chain: Chain, expiries: Iterable[Moment] | None, root: str | None, **terms: Any
) -> tuple[list[MarketSmile], dict[str, str]]:
    """A smile for each moment of settlement, and the reason for each series that has none."""
    if expiries is None:
        live = live_expiries(chain)
        live = [s for s in live if root is None or s.root == str(root).upper()]
        choose(chain, live[0].expiry if live else None, root)  # it explains a wrong root or time
        plain = [series for series in live if not is_adjusted(series.root)]
        wanted = plain or live
    else:
        several = isinstance(expiries, Iterable) and not isinstance(expiries, str)
        days: Any = expiries if several else [expiries]
        live = wanted = sorted({choose(chain, day, root) for day in days})
    smiles: dict[float, MarketSmile] = {}
    reasons = dict.fromkeys(live, "an adjusted contract; pass root= to fit it")
    for series in wanted:
        try:
            smile = market_smile(chain, series.expiry, root=series.root or None, **terms)
        except InputError as error:
            reasons[series] = str(error)
            continue
        reasons[series] = "another root settles at the same moment, with more quotes"
        smiles[smile.years] = max(smiles.get(smile.years, smile), smile, key=lambda s: len(s.table))
    if not smiles:
        raise InputError(reasons[wanted[-1]] if wanted else "expiries= is empty; name a date")
    fitted = {(smile.expiry, smile.root) for smile in smiles.values()}
    skipped = {
        f"{series.root} {series.expiry:%Y-%m-%d}".strip(): reason
        for series, reason in reasons.items()
        if (series.expiry, series.root) not in fitted
    }
    return list(smiles.values()), skipped
