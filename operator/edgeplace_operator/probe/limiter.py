"""A rate limit for each source address, in memory that no flood can grow."""

import secrets
import socket
from array import array

_SLOTS = 1 << 16
_BURST_SECONDS = 2.0
_IPV4_MAPPED = bytes(10) + b"\xff\xff"


class SourceLimiter:
    """Token buckets in a fixed table, indexed by a salted hash of the source.

    Nothing is ever evicted, so a flood from many addresses cannot reset one source's bucket.
    Sources that share a slot share its allowance; the salt keeps that from being arranged.
    """

    def __init__(self, per_second: float) -> None:
        self._cost = 1 / per_second
        self._burst = max(_BURST_SECONDS, self._cost)
        self._salt = secrets.token_bytes(16)
        self._full_at = array("d", [0.0]) * _SLOTS

    def allows(self, host: str, now: float) -> bool:
        slot = hash(self._salt + _subscriber(host)) % _SLOTS
        debt = max(self._full_at[slot] - now, 0.0) + self._cost
        if debt > self._burst:
            return False
        self._full_at[slot] = now + debt
        return True


def _subscriber(host: str) -> bytes:
    """An IPv4 address, or the /64 of an IPv6 one: a subscriber holds all of that."""
    if ":" not in host:
        return socket.inet_aton(host)
    address = socket.inet_pton(socket.AF_INET6, host.partition("%")[0])
    return address[12:] if address.startswith(_IPV4_MAPPED) else address[:8]
