"""Requests to Yahoo. This is the only module that imports yfinance.

yfinance's client does the cookies, crumbs and consent pages. Its `Ticker` is not used, because it
hides status codes: there, a refusal looks the same as a symbol without options.
"""

import inspect
import json
import time
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote

from pdesolvers.errors import DownloadError, InputError
from replicate.market.tables.finding import listing
from replicate.market.yahoo import replies
from replicate.market.yahoo.replies import Reply

FIRST_WAIT = 1.0  # seconds; doubled before each further try
_ROOT = "https://query2.finance.yahoo.com"
_ENDPOINTS = {"chart": "v8/finance/chart", "optionChain": "v7/finance/options"}
_TESTED_YFINANCE = "1.9.*"
_YEAR_1900 = -2_208_988_800


class NotFoundError(DownloadError):
    """Yahoo answered that there is no such thing, so asking again is useless."""


class ChangedClientError(DownloadError):
    """The installed yfinance does not offer the client that this module calls."""


class UnlistedExpiryError(InputError):
    """The caller's mistake, among replies that are otherwise sound."""


@dataclass(frozen=True)
class Yahoo:
    ticker: str
    session: Any
    timeout: float
    retries: int

    def chart(self) -> list[Reply]:
        span = {"period1": _YEAR_1900, "period2": int(time.time()), "interval": "1d"}
        return [self._get("chart", span | {"events": "div,splits"})]

    def options(self, expiry: str | None) -> list[Reply]:
        """A reply for the one expiry, or for each that Yahoo lists and will give."""
        nearest = self._get("optionChain")
        listed = replies.listed_expiries(nearest, self.ticker)
        if not listed:
            raise NotFoundError(f"Yahoo lists no options on {self.ticker}; check the ticker")
        if expiry is not None and expiry not in listed:
            raise UnlistedExpiryError(
                f"Yahoo lists no {self.ticker} options for {expiry}; "
                f"pass expiry= one of {listing(list(listed), 60)}"
            )
        held = {contract.get("expiration") for contract in replies.contracts(nearest, self.ticker)}
        bodies = []
        for stamp in [listed[expiry]] if expiry else listed.values():
            try:
                bodies.append(nearest if stamp in held else self._get("optionChain", date=stamp))
            except NotFoundError:
                continue
        return bodies or [nearest]

    def _get(self, section: str, params: Reply | None = None, date: int = 0) -> Reply:
        url = f"{_ROOT}/{_ENDPOINTS[section]}/{quote(self.ticker, safe='^=')}"
        url += f"?date={date}" if date else ""
        for attempt in range(self.retries):
            try:
                return self._try(url, section, params)
            except (NotFoundError, ChangedClientError):
                raise
            except DownloadError:
                time.sleep(FIRST_WAIT * 2**attempt)
        return self._try(url, section, params)

    def _try(self, url: str, section: str, params: Reply | None) -> Reply:
        try:
            status, text = self._request(url, params)
        except (ImportError, AttributeError, TypeError) as error:
            raise ChangedClientError(
                f"{self.ticker} cannot be downloaded with the installed yfinance ({error!s:.200}); "
                f"install yfinance=={_TESTED_YFINANCE}, or pass a file"
            ) from error
        try:
            body = json.loads(text)
        except ValueError:
            body = None
        complaint = replies.error_text(body) if isinstance(body, dict) else "the reply is not JSON"
        if status == 404 or complaint.startswith("Not Found"):
            raise NotFoundError(
                f"Yahoo does not know {self.ticker} ({complaint}); check the ticker"
            )
        if status != 200 or complaint:
            verb = "was refused" if status in (401, 403) else "failed"
            raise self._failure(f"the request {verb} (HTTP {status}, {complaint or 'no reason'})")
        if not isinstance(body.get(section), dict) or body[section].get("result") is None:
            raise self._failure("the reply is empty, which is one way that it refuses")
        return dict(body)

    def _request(self, url: str, params: Reply | None) -> tuple[int, bytes]:
        """The status and body. yfinance does not promise to keep `YfData` as it is."""
        from yfinance.data import YfData
        from yfinance.exceptions import YFException, YFRateLimitError

        try:
            get = YfData(session=self.session).get
        except YFException as error:
            raise InputError(f"session= cannot be used: {error}") from error
        inspect.signature(get).bind(url, params=params, timeout=self.timeout)
        try:
            response = get(url, params=params, timeout=self.timeout)
        except YFRateLimitError as error:
            raise self._failure("its rate limit was reached (HTTP 429)") from error
        except Exception as error:  # each transport has its own family, and consent pages vary
            raise self._failure(f"no answer ({type(error).__name__}: {error!s:.200})") from error
        return response.status_code, response.content

    def _failure(self, reason: str) -> DownloadError:
        return DownloadError(f"Yahoo gave nothing for {self.ticker}: {reason}; try again later")
