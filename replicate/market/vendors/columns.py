"""What a column heading means, in the languages and styles that vendors use."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import lru_cache

# Within a role, an earlier word is preferred to a later one.
_WORDS = {
    "date": """date, trade date, trading date, quote date, data date, datetime, date time,
        timestamp, observation date, price date, effective date, exchange date, as of date, datum,
        fecha, data, dato, tarih, päivämäärä, pvm, dátum, дата, ημερομηνία, 日付, 日期,
        날짜, 일자, tanggal, tarikh, ngày, dtyyyymmdd, time period, time, day, dates, zeit,
        séance, eod date, ticks, caldt, window start, 거래일, 交易日期""",
    "adjusted": "adjusted",  # and any close that `_ADJUSTED` qualifies
    "close": """close, close last, closing price, close price, closing, closing value,
        official close, px last, schlusskurs, schluss, cierre, clôture, cours de clôture,
        fermeture, chiusura, fechamento, fech, fecho, slot, slotkoers, zamknięcie, stängning,
        stängningskurs, slutkurs, kapanis, закрытие, 終値, 收盘, 收盘价, 收盤價, 收市, 종가,
        last, last price, ltp, price, zuletzt, letzter, dernier, último, laatste, ostatnio,
        senaste, sidste, siste, 현재가,
        viimeisin, şimdi, цена, τελευταία, terakhir, lần cuối, kurs, cours, koers, precio, prezzo,
        preço, prix, preis, cena, fiyat, τιμή, latest, viim, clôt, index level, nav,
        trdprc 1""",
    "other price": """open, high, low, opening price, open price, high price, low price,
        prev close, previous close, eröffnung, eröffn, hoch, tief, apertura, máximo, mínimo,
        ouverture, ouv, plus haut, plus bas, massimo, minimo, abertura, máxima, mínima, otwarcie,
        najwyższy, najniższy, hoog, laag, högsta, lägsta, откр, макс, мин, 시가, 고가, 저가, 始値,
        高値, 安値, 开盘, 开盘价, 最高, 最高价, 最低, 最低价""",
    "volume": """volume, trade volume, total volume, est volume, px volume, volm, wolumen, volumen,
        거래량, vol""",
    "open interest": "open interest, open int, oi, oint, prior day oi",
    "activity": "change, net",
    "dividend": "dividends, dividend, dividend amount, div cash",
    "divisor": "cumulative split factor",
    "security": "permno",
    "symbol": """contract symbol, option symbol, contract name, contract, contract id, occ symbol,
        calls, puts, symbol, ticker, ticker symbol, tic, option, code, ric, instrument,
        instrument name, stock, name""",
    "root": """root, option root, root symbol, underlying symbol, underlying ticker, act symbol,
        underlying""",
    "venue": "exchange",
    "strike": """strike, strike thousandths, strike price, strikes, strike pr, exercise price,
        basispreis, k""",
    "bid": """bid, bid price, best bid, best bid price, bid eod, px bid, bid 1545, close bid, geld,
        bid px, bid px 00""",
    "ask": """ask, ask price, best ask, best ask price, offer, best offer, ask eod, px ask,
        ask 1545, close ask, brief, ask px, ask px 00""",
    "settle": """settle, settlement price, settle price, daily settlement price, settlement,
        settle pr, px settle, abrechnungspreis""",
    "kind": """kind, option type, call put, put call, cp flag, cp, right, opt type, contract type,
        option typ, call or put, type, side, option right, is call""",
    "expiry": """expiry, expiration, expiration date, expiry date, exp date, expire date, exdate,
        expiry dt, expir date, option expiration, expiration timestamp, maturity, maturity date,
        expires, exp""",
    "spot": """spot, spot price, spot px, index price, estimated delivery price,
        underlying spot price, unadjusted stock price,
        underlying price, underlying last, underlying value, stock price, stock price close,
        underlying close, underlying closing price, price of underlying, underlying last price,
        active underlying price, und price, stk px, opt undl px, undrlyg pric""",
    "spot bid": "underlying bid, stock bid",
    "spot ask": "underlying ask, stock ask",
    "forward": "forward, forward price, futures price, future price",
    "style": "style, exercise style, exercise type, option style",
    "multiplier": "multiplier, contract size, shares per contract, lot size",
    "settles": "settles, expiry time, expiration time, settlement time",
    "am settled": "am settled, am settlement, am settlement flag, expiry tod",
    "quote time": """quote time, quote datetime, quote readtime, quote unixtime, snapshot time,
        as of""",
    "updated": "updated, creation timestamp, updated at, sip timestamp",
    "last trade": """last trade date, last trade time, last trade date edt, last trade date est,
        last trade timestamp, last trade""",
}
_PLAIN_LETTERS = str.maketrans("\u0142\u0131\u00f8", "lio")
# A unit, pandas' count of repeats, a list number, or the tooltip copied from Yahoo's page.
_REMARK = re.compile(r"\(.*\)|\.\d+$|^\d\. |(?<=Close)\s*(Adjusted c|C)los\w+ price adjusted.*")
_ADJUSTED = re.compile(
    r"(?:split|dividends?|div|and)*(?<!un)(?<!non)(?<!not)"
    r"(?:adj(?:usted)?|ajus(?:tad[oa]|tee?)?|aggiustat[oa]|rettificat[oa]|bereinigt(?:er)?"
    r"|berichtigt(?:er)?|aangepaste?|skorygowan[aey]|justerad|調整後)"
)
_OF_SECURITY = re.compile(r"(.+ (?:Index|Equity|Comdty|Curncy)) - (.+)")  # Bloomberg's charts
_FIGURES = re.compile(r"[\W\d]*+")
_LONGEST = 160


def fold(text: str) -> str:
    """Lower case, without accents."""
    letters = unicodedata.normalize("NFKD", text.casefold().translate(_PLAIN_LETTERS))
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return unicodedata.normalize("NFC", plain)


@lru_cache(maxsize=4096)
def key(heading: str) -> str:
    """A heading without the case, accents, spaces and punctuation that vary between files."""
    return re.sub(r"[^\w%]|_", "", fold(heading))


def keys(heading: str) -> tuple[str, str]:
    """The key of a heading, with any remark on it and without."""
    return key(heading[:_LONGEST]), key(_REMARK.sub("", heading[:_LONGEST]))


_MEANINGS = {
    key(word): (role, rank)
    for role, words in _WORDS.items()
    for rank, word in enumerate(words.split(","))
}
_SIDES = ("calls", "call", "puts", "put", "ce", "pe", "c", "p")
_SIDED = ("bid", "ask", "symbol", "settle", "volume", "open interest")


@lru_cache(maxsize=4096)
def _meaning(heading: str) -> tuple[str, int, str]:
    """Role, rank within the role, and the side ('call', 'put' or '') that the heading names."""
    if len(heading) > _LONGEST:
        return "", 0, ""
    with suppress(UnicodeError):  # UTF-8 that Excel opened as Windows text and saved again
        heading = heading.encode("cp1252").decode()
    words = keys(heading)
    for word in words:
        if word in _MEANINGS:
            return *_MEANINGS[word], ""
        role, rank = _MEANINGS.get(_ADJUSTED.sub("", word), ("", 0))
        if role == "close":
            return "adjusted", rank, ""
    for side in _SIDES:
        rest = word.removeprefix(side) if word.startswith(side) else word.removesuffix(side)
        role, rank = _MEANINGS.get(rest, ("", 0))
        if role in _SIDED and (len(side) > 2 or word.startswith(side)):
            return role, rank, "call" if side[0] == "c" else "put"
    return "", 0, ""


def role(heading: object) -> str:
    """The heading's role, or '' if it has none."""
    is_worded = isinstance(heading, str) and not _FIGURES.fullmatch(heading)
    return _meaning(str(heading).strip())[0] if is_worded else ""


def side(heading: str) -> str:
    """'call' or 'put' for headings such as `Call Bid` and `P_ASK`, else ''."""
    return _meaning(heading.strip())[2]


def find_all(header: Sequence[str], wanted: str) -> list[int]:
    """Positions of the columns in a role, the preferred first."""
    found = [i for i, heading in enumerate(header) if role(heading) == wanted]
    return sorted(found, key=lambda i: _meaning(header[i])[1])


def find(header: Sequence[str], wanted: str) -> list[int]:
    """Positions of the columns that bear the best heading for a role."""
    found = find_all(header, wanted)
    return [i for i in found if _meaning(header[i])[1] == _meaning(header[found[0]])[1]]


def count_known(cells: Iterable[object]) -> int:
    return sum(bool(role(cell)) for cell in cells)


def split_qualified(heading: str) -> tuple[str, str]:
    """`VIX Close`, `SPY.Adjusted` and `('Close', 'SPY')` as (the owner, the heading proper)."""
    text = heading[:_LONGEST].strip("()' ")
    if not role(heading):
        if (found := _OF_SECURITY.fullmatch(text)) and role(found[2]):
            return found[1], found[2]
        for gap in re.finditer(r"[\s._,']+", text):
            first, last = text[: gap.start()], text[gap.end() :]
            for owner, proper in ((first, last), (last, first)):
                if owner.isupper() and role(proper) in ("close", "adjusted", "other price"):
                    return owner, proper
    return "", heading
