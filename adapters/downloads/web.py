"""HTTP with timeouts and bounded retries, telling an unreachable host from every other failure."""

import ipaddress
import os
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlsplit

from evoquake.model.errors import InputError, logger
from evoquake.model.progress import Progress

CONNECT_SECONDS = 6.0
# ComCat can think for a minute before it answers a large query.
READ_SECONDS = 120.0
TRANSFER_SECONDS = 1800.0
RETRY_WAITS_SECONDS = (0.5, 2.0)
# A server that asks for a longer wait than this is left alone for the rest of the run.
LONGEST_RETRY_AFTER_SECONDS = 300.0
MAX_DOWNLOAD_BYTES = 500_000_000
# HTTP statuses that another try may cure.
_PASSING = (408, 429, 500, 502, 503, 504)
REMEDY = "Try again later, or name a catalog file with --catalog."


class UnreachableError(InputError):
    """No request was allowed, or none reached the host. Nothing else may lead to the demo catalog."""

    def __init__(self, cause: str) -> None:
        super().__init__(f"Cannot download: {cause}. Connect to the network, or name a catalog file.")
        self.cause = cause


class _PassingError(Exception):
    """A failure that another try may cure, after the wait that the server asked for, if any."""

    def __init__(self, cause: str, wait_seconds: float = 0.0) -> None:
        super().__init__(cause)
        self.wait_seconds = wait_seconds


@dataclass(frozen=True)
class Reply:
    """An answer, with its ``Last-Modified`` header. One that ``is_delimited`` stated where it ends."""

    status: int
    body: bytes
    modified: str | None = None
    is_delimited: bool = True


def announce(message: str) -> None:
    """Tell the user of work in progress. It is not stored with the notices, so reruns give the same files."""
    logger.getChild("downloads").warning("%s", message)


def is_offline() -> bool:
    """Return whether ``EVOQUAKE_OFFLINE`` forbids requests."""
    return os.environ.get("EVOQUAKE_OFFLINE", "").strip().lower() not in ("", "0", "false", "no", "off")


def base_address(variable: str, default: str) -> str:
    """Return the address in an environment variable, or the default, without a final slash."""
    address = os.environ.get(variable, "").strip() or default
    try:
        parts = urlsplit(address)
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if not usable:
        raise InputError(f"{variable} is not a web address. Set it to one like {default}, or unset it.")
    return address.rstrip("/")


def public(url: str) -> str:
    """Return an address without its user name and password, for messages and manifests."""
    parts = urlsplit(url)
    return parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()


def is_loopback(url: str) -> bool:
    """Return whether an address is this machine's own."""
    host = urlsplit(url).hostname or ""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _retry_after_seconds(header: str) -> float:
    from urllib3.exceptions import InvalidHeader
    from urllib3.util import Retry

    try:
        return Retry().parse_retry_after(header)
    except (InvalidHeader, ValueError, OverflowError):
        return 0.0


class Client:
    """One run's requests. Once a host has answered, losing it is a failed download, not an absent network.

    ``refusal`` says why no more requests are made, if none are.
    """

    def __init__(self, progress: Progress, read_seconds: float | None = None) -> None:
        self.progress, self.read_seconds = progress, read_seconds or READ_SECONDS
        self.answered = False
        self.refusal = "EVOQUAKE_OFFLINE is set" if is_offline() else None

    def forbid(self, reason: str) -> None:
        """Make no more requests."""
        self.refusal = self.refusal or reason

    def get(
        self, url: str, step: str, query: Mapping[str, Any] | None = None, newer_than: str | None = None
    ) -> Reply:
        """Return the answer to a request, whatever its status, unless it is a server's passing trouble.

        With ``newer_than``, an earlier reply's ``modified``, a file that has not changed gives status 304.
        """
        if self.refusal:
            raise UnreachableError(self.refusal)
        headers = {"User-Agent": "evoquake"} | ({"If-Modified-Since": newer_than} if newer_than else {})
        for wait in (*RETRY_WAITS_SECONDS, None):
            asked_seconds = 0.0
            try:
                return self._try(url, step, query, headers)
            except _PassingError as error:
                cause, asked_seconds = str(error), error.wait_seconds
            except UnreachableError as error:
                cause = error.cause
                # People without a network should not wait through every retry.
                if not self.answered and wait != RETRY_WAITS_SECONDS[0]:
                    self.forbid(cause)
                    raise
            if asked_seconds > LONGEST_RETRY_AFTER_SECONDS or (asked_seconds and wait is None):
                self.forbid(f"{cause}, and asks for a wait of {asked_seconds:,.0f} s")
                raise InputError(f"Could not download {public(url)}: {self.refusal}. {REMEDY}")
            if wait is not None:
                if asked_seconds > wait:
                    self.progress(f"Waiting {asked_seconds:.0f} s, as the server asks", 0, None)
                time.sleep(max(wait, asked_seconds))
        tries = len(RETRY_WAITS_SECONDS) + 1
        raise InputError(f"Could not download {public(url)} in {tries} tries: {cause}. {REMEDY}")

    def _try(self, url: str, step: str, query: Mapping[str, Any] | None, headers: dict[str, str]) -> Reply:
        import requests
        from urllib3.exceptions import NewConnectionError

        self.progress(step, 0, None)
        timeout = (CONNECT_SECONDS, self.read_seconds)
        try:
            with requests.get(url, query, headers=headers, timeout=timeout, stream=True) as response:
                self.answered = True
                if response.status_code in _PASSING:
                    wait_seconds = _retry_after_seconds(response.headers.get("Retry-After", ""))
                    raise _PassingError(f"the server answered HTTP {response.status_code}", wait_seconds)
                body = b"" if response.status_code == 304 else self._body(response, step)
                is_delimited = any(key in response.headers for key in ("Content-Length", "Transfer-Encoding"))
                return Reply(response.status_code, body, response.headers.get("Last-Modified"), is_delimited)
        except requests.exceptions.SSLError:
            raise InputError(
                f"Could not download {public(url)}: the secure connection failed. Check the system's "
                "certificates (REQUESTS_CA_BUNDLE), or name a catalog file with --catalog."
            ) from None
        except requests.RequestException as error:
            never_connected = isinstance(error, requests.ConnectTimeout | requests.exceptions.ProxyError)
            if never_connected or isinstance(
                getattr(next(iter(error.args), 0), "reason", 0), NewConnectionError
            ):
                raise UnreachableError(f"{urlsplit(url).hostname} cannot be reached") from None
            self.answered = True
            if isinstance(error, requests.TooManyRedirects):
                raise _PassingError("the server redirects without end") from None
            timed_out = isinstance(error, requests.Timeout) or "timed out" in str(error)
            raise _PassingError("the server timed out" if timed_out else "the transfer was cut off") from None

    def _body(self, response: Any, step: str) -> bytes:
        declared = response.headers.get("Content-Length", "")
        total = int(declared) if declared.isdecimal() and "Content-Encoding" not in response.headers else None
        body, began = bytearray(), time.monotonic()
        for chunk in response.iter_content(1 << 16):
            body += chunk
            if max(len(body), total or 0) > MAX_DOWNLOAD_BYTES:
                raise InputError(
                    f"{public(response.url)} is larger than the limit of {MAX_DOWNLOAD_BYTES / 1e6:g} MB "
                    "a download. Check the address."
                )
            if time.monotonic() - began > TRANSFER_SECONDS:
                raise _PassingError("the server timed out")
            self.progress(step, len(body), total)
        if total is not None and len(body) < total:
            raise _PassingError("the transfer was cut off")
        return bytes(body)
