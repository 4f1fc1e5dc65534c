"""The vendors whose files need more than `columns.py` knows. To add one, add an entry here."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from replicate.market.vendors.columns import key


@dataclass(frozen=True)
class Dialect:
    """What one vendor's table means.

    Attributes:
        marks: Headings that together tell its files from all others.
        headings: `theirs=ours` as for `columns=`; with nothing after `=`, the column is ignored.
        exchange: The calendar of everything in it.
        kinds: Its own codes for call and put.
        only: A heading, and the values under it of the rows to read.
        underlying: 'future', if every option is on one.
        clock: The time of day of its quotes, in minutes, where rows give only the date.
        timed_expiries: Whether a time beside an expiry is really when it settles.
        last_trading_days: Whether it dates a contract by its last day of trading.
        signed: Whether a minus sign is only a flag on a price.
        hollow: A heading for which the rows may have no cell, so that those after it are shifted.
    """

    name: str = ""
    marks: str = ""
    headings: str = ""
    exchange: str | None = None
    kinds: Mapping[str, str] = field(default_factory=dict)
    only: tuple[str, ...] = ()
    underlying: str = ""
    clock: int = 0
    timed_expiries: bool = True
    last_trading_days: bool = False
    signed: bool = False
    hollow: str = ""

    @cached_property
    def signature(self) -> frozenset[str]:
        return frozenset(map(key, self.marks.split(",")))

    @cached_property
    def names(self) -> dict[str, str]:
        pairs = (pair.rpartition("=") for pair in self.headings.split(",") if pair)
        return {key(theirs): ours.strip() for theirs, _, ours in pairs}


PLAIN = Dialect()

DIALECTS = (
    Dialect(
        "OptionMetrics",
        marks="cp_flag, strike_price, best_bid",
        # Its `root` is a code that went out of use in 2010.
        headings="strike_price=strike_thousandths, last_date=last_trade, root=",
        only=("ss_flag", "0", "", "None"),  # the others deliver something besides plain shares
    ),
    Dialect(
        "OptionMetrics, under WRDS's labels",
        marks="C=Call P=Put",
        headings="""The Date of this Price=date, Expiration Date of the Option=expiry,
            C=Call P=Put=kind, Strike Price of the Option Times 1000=strike_thousandths,
            Highest Closing Bid Across All Exchanges=bid,
            Lowest Closing Ask Across All Exchanges=ask, (A)merican (E)uropean or ?=style,
            Date on Which the Option Last Traded=last_trade,
            Open Interest for the Option=open_interest""",
    ),
    Dialect(
        "OptionMetrics, in its own files",
        marks="SecurityID, CallPut, BestOffer",
        headings="Strike=strike_thousandths",
    ),
    Dialect("OptionMetrics' prices of securities", marks="secid, close", signed=True),  # as CRSP's
    Dialect(
        "Cboe DataShop, at the close",
        marks="bid_eod, ask_eod",
        headings="underlying_bid_eod=underlying_bid, underlying_ask_eod=underlying_ask",
        exchange="XNYS",
    ),
    Dialect(
        "Cboe DataShop, at 15:45",
        marks="bid_1545, ask_1545",
        headings="""underlying_bid_1545=underlying_bid, underlying_ask_1545=underlying_ask,
            active_underlying_price_1545=spot""",
        exchange="XNYS",
        clock=15 * 60 + 45,
    ),
    Dialect(
        "iVolatility",
        marks="option_expiration, call/put",
        headings="settlement=, forward_price=",  # the first is mostly zero, the second a model's
    ),
    Dialect(
        "iVolatility, from its wizard",
        marks="option symbol, call/put, adjusted close",
        headings="unadjusted=spot, unadjusted close=spot",
    ),
    Dialect(
        "Barchart",
        marks="Moneyness, Volume Open Interest Ratio",
        exchange="XNYS",
        hollow="Volume Open Interest Ratio",
    ),
    Dialect("optionsDX", marks="quote_unixtime, c_bid", exchange="XNYS"),
    Dialect(
        "optionsDX, for Deribit",
        marks="quote_unixtime, instrument_name",
        headings="quote_unixtime=quote_time, expiry_time=",  # its other clocks name no zone
    ),
    Dialect(
        "Deribit, with its list of instruments",
        marks="instrument_name, expiration_timestamp",
        headings="creation_timestamp=",  # there, it is when the contract was listed
    ),
    Dialect(
        "ORATS, in files",
        marks="cBidPx, pBidPx",
        headings="""cBidPx=call_bid, cAskPx=call_ask, pBidPx=put_bid, pAskPx=put_ask,
            cVolu=call_volume, pVolu=put_volume""",
        exchange="XNYS",
    ),
    Dialect(
        "ORATS, from its API",
        marks="callBidPrice, expirDate",
        headings="quoteDate=updated",
        exchange="XNYS",
    ),
    Dialect("ORATS' closes", marks="clsPx", headings="clsPx=adjusted_close, unadjClsPx=close"),
    Dialect(
        "Interactive Brokers",
        marks="lastTradeDateOrContractMonth",
        headings="lastTradeDateOrContractMonth=expiry, tradingClass=root, time=updated",
        timed_expiries=False,
        last_trading_days=True,
    ),
    Dialect(
        "Interactive Brokers' tickers", marks="contract, time, bidSize", headings="time=updated"
    ),
    Dialect(
        "Schwab",
        marks="putCall, strikePrice, daysToExpiration",
        headings="""quoteTimeInLong=updated, tradeTimeInLong=last_trade, tradeDate=,
            settlementType=am_settled""",
        exchange="XNYS",
        timed_expiries=False,  # it writes 16:00 even for those that settle at the open
    ),
    Dialect(
        "Tradier",
        marks="bid_date, ask_date",
        headings="bid_date=updated, trade_date=last_trade",
        exchange="XNYS",
    ),
    Dialect(
        "Polygon's snapshot",
        marks="details.strike_price",
        headings="""details.strike_price=strike, details.contract_type=kind, day.volume=volume,
            details.expiration_date=expiry, details.exercise_style=style, last_quote.bid=bid,
            details.shares_per_contract=multiplier, last_quote.ask=ask, underlying_asset.price=spot,
            underlying_asset.value=spot, last_quote.last_updated=updated,
            last_trade.sip_timestamp=last_trade""",
        exchange="XNYS",
    ),
    Dialect("Polygon's bars", marks="t, o, h, l, c", headings="t=date, c=close"),
    Dialect("Nasdaq.com", marks="expirygroup, c_Bid", headings="expiryDate=", exchange="XNYS"),
    Dialect(
        "Nasdaq.com's old page", marks="Calls, Root, Puts", headings="Calls=expiry", exchange="XNYS"
    ),
    Dialect(
        "NSE's daily file",
        marks="TradDt, TckrSymb",
        headings="""TradDt=date, TckrSymb=symbol, XpryDt=expiry, StrkPric=strike, OptnTp=kind,
            SttlmPric=price, OpnIntrst=open_interest, TtlTradgVol=volume,
            NewBrdLotQty=multiplier""",
        exchange="XBOM",
    ),
    Dialect(
        "CME",
        marks="BizDt, StrkPx",
        headings="""BizDt=date, Sym=root, StrkPx=strike, MatDt=expiry, BidPrice=, ID=,
            PrevDayVol=volume, PrevDayOI=open_interest""",
        exchange="CMES",
        kinds={"1": "call", "0": "put"},
        only=("SecTyp", "OOF", "OPT"),
        underlying="future",
    ),
    Dialect(
        "CME, from its page",
        marks="Settle, Estimated Volume",
        headings="Estimated Volume=volume, Prior Day Open Interest=open_interest",
        exchange="CMES",
        underlying="future",
    ),
    Dialect("ICE", marks="HUB, STRIP", headings="CONTRACT=", underlying="future"),
    Dialect(
        "Eurex, from its API",
        marks="dSettle, strike",
        headings="dSettle=price, underlyingClosingPrice=spot",
        exchange="XEUR",
        only=("versionNumber", "0"),  # the others were adjusted for a corporate action
    ),
    Dialect(
        "Eurex, from its page",
        marks="Daily settlem. price",
        headings="Daily settlem. price=price, Traded contracts=volume, Date=last_trade, Time=",
        exchange="XEUR",
        only=("Vers. num.", "0"),
    ),
    Dialect("Kiwoom", marks="일자, 현재가", headings="현재가=close", signed=True),  # up or down
    Dialect(
        "CRSP",
        marks="PRC",
        headings="PRC=close, CFACPR=cumulative_split_factor, DIVAMT=dividends",
        signed=True,  # marks the middle of bid and ask on a day without trades
    ),
    Dialect(
        "CRSP, under WRDS's labels",
        marks="Price or Bid/Ask Average",
        headings="""Price or Bid/Ask Average=close, Names Date=date, Dividend Cash Amount=dividends,
            Cumulative Factor to Adjust Prices=cumulative_split_factor""",
        signed=True,
    ),
    Dialect("CRSP's S&P 500", marks="spindx", headings="spindx=close, DlyCalDt=date"),
    Dialect("Compustat", marks="prccd", headings="prccd=close, ajexdi=cumulative_split_factor"),
    Dialect(
        "CRSP, since 2022",
        marks="DlyCalDt",
        headings="""DlyCalDt=date, DlyPrc=close, DlyClose=close,
            DlyCumFacPr=cumulative_split_factor, DlyOrdDivAmt=dividends""",
    ),
)
