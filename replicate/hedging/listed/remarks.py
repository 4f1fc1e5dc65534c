"""What a trader should know of a hedge with options, beyond its figures."""

from collections.abc import Iterator

import numpy as np

from pdesolvers.arrays import Array, BoolArray
from replicate.hedging import wording
from replicate.hedging.listed.universe import Universe
from replicate.paths.scenarios import Horizon, spot_gap

_STALE = 0.25  # of the deviation until the horizon
_NEWS = 1.4  # times that deviation


def remarks(book: Universe, trades: Array, horizon: Horizon, liquid: bool) -> list[str]:
    """`liquid` is whether the chain's liquid contracts were asked for."""
    traded = trades != 0
    plain = {
        "the chain has no liquid, two-sided, fresh quote, so no option is on offer": (
            liquid and not book.offered.any()
        ),
        "some of these quotes have no spread, so the cost of trading them is not known": (
            traded & (book.half_spread == 0)
        ).any(),
        "list these options with hedge=yes in the positions, so that later advice may close them": (
            traded & (book.held == 0)
        ).any(),
    }
    return [
        *_sizes(book, traded),
        *_doubts(book, horizon, traded.any()),
        *_lifts(book, book.held + trades, horizon),
        *(remark for remark, applies in plain.items() if applies),
    ]


def _sizes(book: Universe, traded: BoolArray) -> Iterator[str]:
    """Orders counted in contracts of the wrong size would miss by that factor."""
    for series, size in zip(book.marks["series"][traded], book.multiplier[traded], strict=True):
        listing = series.listing
        if size != listing.multiplier and "multiplier" not in listing.guessed:
            yield (
                f"these trades are in contracts of {size:g}, as the positions state, but "
                f"{listing.root or 'the chain'} is listed with {listing.multiplier:g}; if that is "
                f"right, multiply their quantities by {size / listing.multiplier:.4g}"
            )
            return


def _doubts(book: Universe, horizon: Horizon, trading: bool) -> Iterator[str]:
    gap, spot = spot_gap(book.board) or 0.0, book.board.spot
    if trading and book.spot == spot and abs(gap) > _STALE * horizon.deviation:
        yield (
            f"the quotes imply a spot near {spot * np.exp(gap):.5g}, not {spot:g}: they are of "
            "another moment, or a dividend is missing. Check the prices before you trade"
        )
    if horizon.with_news > _NEWS * horizon.deviation:
        yield (
            "the first expiry prices an event, such as earnings. If that comes before "
            f"{horizon.end:%Y-%m-%d %H:%M}, the price's deviation is {horizon.with_news:.1%}, not "
            f"the {horizon.deviation:.1%} behind these figures; read the stress table"
        )


def _lifts(book: Universe, held: Array, horizon: Horizon) -> Iterator[str]:
    """The stock against what settles on the way, which the figures take to be lifted then."""
    times = np.array([series.settlement for series in book.marks["series"]], object)
    for time in sorted({time for time in times[held != 0] if time < horizon.end}):
        shares = float((held * book.greek("delta"))[times == time].sum())
        if abs(shares) >= 1:
            yield (
                f"options settle on {time:%Y-%m-%d %H:%M}: then {'buy' if shares > 0 else 'sell'} "
                f"the {wording.amount(round(shares))} shares that hedge them, or ask again"
            )
