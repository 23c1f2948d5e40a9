"""What proves who we are to the API server, and its renewal before it expires."""

import asyncio
import logging
import math
import ssl
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from pathlib import Path

FILE_SECONDS = 60.0
"""How long a token or a certificate from a file is used before the file is read again."""

_SHORTEST_SECONDS = 1.0
"""Between attempts, so that a failure or a wrong clock does not run a plugin for every request."""
_AHEAD_SECONDS = 30.0

_log = logging.getLogger(__name__)


class NoClusterError(Exception):
    """There is no usable description of a cluster, or no way to log in to it."""


@dataclass(frozen=True)
class Login:
    authorization: str | None = field(default=None, repr=False)
    """The header's value."""
    tls: ssl.SSLContext | None = None
    """In place of the one in the credentials."""
    expires: float = field(default=math.inf, compare=False)
    """Seconds since the epoch."""
    reread_at: float = field(default=math.inf, compare=False)
    """When its files are read again. If that fails, it serves until it expires or is refused."""


def bearer(token: str) -> str:
    token = token.strip()
    if not (token and token.isascii() and token.isprintable()):
        raise NoClusterError("the token is empty, or is not one line of ASCII")
    return f"Bearer {token}"


def read_file(path: Path) -> bytes:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise NoClusterError(f"{path}: {error.strerror}") from None
    if not content.strip():
        raise NoClusterError(f"{path}: is empty")
    return content


class Logins:
    """Keeps the current login. One renewal runs at a time, for all sessions of the process."""

    def __init__(self, log_in: Callable[[], Login | None]) -> None:
        self._log_in = log_in
        self._login = Login()
        self._renew_at = self._expires = self._refused_at = -math.inf
        self._attempt: Future[Login] | None = None
        self._attempt_ended = -math.inf
        self._warned = False

    def keep(self, login: Login) -> Login:
        now = time.time()
        life = max(login.expires - now, _SHORTEST_SECONDS)
        fresh = min(max(life - _AHEAD_SECONDS, life * 0.75), login.reread_at - now)
        self._login, self._expires, self._warned = login, now + life, False
        self._renew_at = now + max(fresh, _SHORTEST_SECONDS)
        return login

    def is_renewing(self) -> bool:
        return self._attempt is not None and not self._attempt.done()

    async def current(self) -> Login:
        """Near its expiry a login is renewed in the background, so that no request waits."""
        now = time.time()
        if now >= self._renew_at:
            attempt = self._start_attempt()
            if now >= self._expires:
                return await asyncio.wrap_future(attempt)
        return self._login

    async def replace(self, refused: Login) -> Login:
        """The login to use after the server has answered 401 to this one."""
        now = time.time()
        if refused is self._login and now - self._refused_at >= _SHORTEST_SECONDS:
            self._refused_at = now
            self._renew_at = self._expires = -math.inf
        return await self.current()

    def _start_attempt(self) -> Future[Login]:
        if last := self._attempt:
            if not last.done():
                return last
            if last.exception() and time.monotonic() - self._attempt_ended < _SHORTEST_SECONDS:
                return last
        attempt = self._attempt = Future[Login]()
        attempt.set_running_or_notify_cancel()  # One cancelled request must not cancel it.

        def run() -> None:
            try:
                attempt.set_result(self.keep(self._log_in() or Login()))
            except Exception as error:
                self._attempt_ended = time.monotonic()
                if not self._warned and time.time() < self._expires:
                    self._warned = True
                    _log.warning("cannot renew the login, so the old one is kept: %s", error)
                attempt.set_exception(error)

        # A daemon, so that a plugin that hangs does not hold up a shutdown.
        threading.Thread(target=run, name="login", daemon=True).start()
        return attempt
