"""Where a probe answers echoes."""

import asyncio
import ipaddress
import re
import socket
from typing import NamedTuple, Self

from edgeplace_operator.probe.packet import DEFAULT_PORT

_HOST_AND_PORT = re.compile(
    r"(?:\[(?P<ipv6>[0-9A-Fa-f:.]{2,45})\]|(?P<host>[A-Za-z0-9._-]{0,253}))(?::(?P<port>[0-9]{1,5}))?"
)
_RESOLVE_TIMEOUT_SECONDS = 5.0


class Endpoint(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, text: str) -> Self:
        """Reads `HOST:PORT`, `[IPV6]:PORT`, `HOST` or `:PORT`; raises ValueError otherwise."""
        match = _HOST_AND_PORT.fullmatch(text)
        if match is None or int(match["port"] or 0) > 65535:
            raise ValueError(f"{text!r} is not HOST:PORT (write an IPv6 address as [::1]:PORT)")
        return cls(match["ipv6"] or match["host"], int(match["port"] or DEFAULT_PORT))

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    async def resolve(self) -> "Endpoint":
        """The same endpoint by its IP address; raises OSError unless that is one host's."""
        try:
            address = ipaddress.ip_address(self.host)
        except ValueError:
            address = ipaddress.ip_address(await self._look_up())
        address = getattr(address, "ipv4_mapped", None) or address
        if address.is_multicast or address.is_unspecified or self.port == 0:
            raise OSError(f"{self} is not the address of one host")
        return Endpoint(str(address), self.port)

    async def _look_up(self) -> str:
        try:
            async with asyncio.timeout(_RESOLVE_TIMEOUT_SECONDS):
                found = await asyncio.get_running_loop().getaddrinfo(
                    self.host, self.port, type=socket.SOCK_DGRAM
                )
        except UnicodeError as error:
            raise OSError(f"{self.host!r} is not a host name") from error
        return str(found[0][4][0])
