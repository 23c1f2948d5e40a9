"""Chooses the idle servers that give way to other work on their node."""

from collections.abc import Iterable

from edgeplace_operator.core.pods import Pod
from edgeplace_operator.core.resources import HostPort


def victims_among(
    servers: Iterable[Pod], lacking: dict[str, float], ports: frozenset[HostPort]
) -> list[Pod]:
    """Few that free what is `lacking` and these `ports`: first those that are of least use."""
    numbers = {port.port for port in ports}

    def clashes(server: Pod) -> bool:
        own = (port for port in server.needs.host_ports if port.port in numbers)
        return any(port.clashes(other) for port in own for other in ports)

    def order(server: Pod) -> tuple[bool, bool, bool, float, str]:
        return (
            not clashes(server),
            not server.terminating,
            server.serving,
            -server.created,
            server.name,
        )

    victims, lacking = [], dict(lacking)
    for server in sorted(servers, key=order):
        requests = server.needs.requests
        if clashes(server) or any(lacking[name] > 0 for name in requests if requests[name]):
            victims.append(server)
            for name, amount in requests.items():
                lacking[name] -= amount
    return victims
