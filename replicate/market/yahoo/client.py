"""Requests to Yahoo. This is the only module that imports yfinance.

yfinance's client does the cookies, crumbs and consent pages. Its `Ticker` is not used, because it
hides status codes: there, a refusal looks the same as a symbol without options.
"""

import inspect
import json
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote

from pdesolvers.errors import DownloadError, InputError
from replicate.market.yahoo import replies
from replicate.market.yahoo.replies import Reply

FIRST_WAIT = 1.0  # seconds; doubled before each further try
PACE = 0.5  # seconds between the requests for one chain
_ROOT = "https://query2.finance.yahoo.com"
_ENDPOINTS = {"chart": "v8/finance/chart", "optionChain": "v7/finance/options"}
_TESTED_YFINANCE = "1.9.*"
_LONGEST_SPAN = 99 * 365 * 86_400  # seconds; Yahoo refuses 100 years of daily data


class NotFoundError(DownloadError):
    """Yahoo answered that there is no such thing, so asking again is useless."""


class RejectedError(DownloadError):
    """Yahoo answered that the request itself is wrong, so asking again is useless."""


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
        now = int(time.time())
        span = {"period1": now - _LONGEST_SPAN, "period2": now, "interval": "1d"}
        return [self._get("chart", span | {"events": "div,splits"})]

    def options(
        self, wanted: Callable[[Reply], list[str]], have: list[Reply]
    ) -> tuple[list[Reply], str]:
        """`have`, with a reply for each other expiry that is wanted; and why any were not had.

        The first reply lists the expiries. After a lasting failure nothing more is asked.
        """
        first = have[0] if have else self._get("optionChain")
        listed = replies.listed_expiries(first, self.ticker)
        if not listed:
            raise NotFoundError(f"Yahoo lists no options on {self.ticker}; check the ticker")
        days, bodies = wanted(first), list(have or [first])
        held = replies.held_expiries(bodies, self.ticker)
        for day in (day for day in days if day not in held):
            time.sleep(PACE)
            try:
                bodies.append(self._get("optionChain", date=listed[day]))
            except NotFoundError:
                continue
            except DownloadError as error:
                if not replies.held_expiries(bodies, self.ticker) & set(days):
                    raise
                return bodies, str(error)
        return bodies, ""

    def _get(self, section: str, params: Reply | None = None, date: int = 0) -> Reply:
        url = f"{_ROOT}/{_ENDPOINTS[section]}/{quote(self.ticker, safe='^=')}"
        url += f"?date={date}" if date else ""
        for attempt in range(self.retries):
            try:
                return self._try(url, section, params)
            except (NotFoundError, RejectedError, ChangedClientError):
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
        if status in (400, 422) or complaint.startswith(("Bad Request", "Unprocessable")):
            raise RejectedError(
                f"Yahoo rejects the request for {self.ticker} ({complaint}); pass a file instead"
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
