"""The echo packet. Game clients implement it, so it is public: see docs/measuring.md."""

import secrets
from typing import NamedTuple

DEFAULT_PORT = 9770
SIZE = 24

_REQUEST_HEADER = b"EDGP\x01\x00\x00\x00"
_REPLY_START = b"EDGP\x01\x01"
_TOKEN_SIZE = 16
# In the token and not in the header, since probes that do not know it must still answer.
_ASKS_FOR_WAIT = b"WAIT"
_WAIT_UNITS_PER_SECOND = 10_000
_MOST_WAIT_UNITS = 0xFFFF
LONGEST_WAIT_SECONDS = _MOST_WAIT_UNITS / _WAIT_UNITS_PER_SECOND


class Reply(NamedTuple):
    token: bytes
    waited: float
    """The seconds for which the request lay at the probe."""


def new_token() -> bytes:
    return _ASKS_FOR_WAIT + secrets.token_bytes(_TOKEN_SIZE - len(_ASKS_FOR_WAIT))


def request(token: bytes) -> bytes:
    return _REQUEST_HEADER + token


def is_request(datagram: bytes) -> bool:
    return len(datagram) == SIZE and datagram.startswith(_REQUEST_HEADER)


def reply_to(datagram: bytes, waited: float = 0.0) -> bytes | None:
    """The reply to a request, which is as long as it. Nothing else is answered."""
    if not is_request(datagram):
        return None
    token = datagram[-_TOKEN_SIZE:]
    units = int(waited * _WAIT_UNITS_PER_SECOND) if token.startswith(_ASKS_FOR_WAIT) else 0
    return _REPLY_START + min(units, _MOST_WAIT_UNITS).to_bytes(2) + token


def parse_reply(datagram: bytes) -> Reply | None:
    if len(datagram) != SIZE or not datagram.startswith(_REPLY_START):
        return None
    units = int.from_bytes(datagram[len(_REPLY_START) : -_TOKEN_SIZE])
    if units == _MOST_WAIT_UNITS:  # Or longer, so it tells no round trip.
        return None
    return Reply(datagram[-_TOKEN_SIZE:], units / _WAIT_UNITS_PER_SECOND)
