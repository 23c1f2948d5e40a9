"""Hands out the host port that has been free longest, so that no match gets another's packets."""

import numpy as np
from numpy.typing import NDArray

from edgeplace_operator.core.needs import Needs
from edgeplace_operator.core.nodes import Node
from edgeplace_operator.core.resources import HostPort

_TAKEN = np.iinfo(np.uint32).max


class PortAllocator:
    """Remembers, for each node, the order in which the ports of its range came free."""

    def __init__(self) -> None:
        self._freed: dict[str, tuple[range, NDArray[np.uint32]]] = {}

    def release(self, node: Node, ports: frozenset[HostPort]) -> None:
        for port in ports:
            if port.port in node.port_range:
                order = self._order(node)
                order[port.port - node.port_range.start] = order.max() + 1

    def forget(self, node: str) -> None:
        self._freed.pop(node, None)

    def choose(self, node: Node, taken: frozenset[HostPort], needs: Needs) -> list[int] | None:
        """A port for each of `needs.open_ports`, or None if the node's range runs out."""
        held, chosen = [port[:2] for port in taken | needs.host_ports], []
        allowed = node.port_range
        for protocol in needs.open_ports:
            order = self._order(node).copy()
            order[[n - allowed.start for n, kind in held if kind == protocol and n in allowed]] = (
                _TAKEN
            )
            if not len(order) or order[best := int(order.argmin())] == _TAKEN:
                return None
            chosen.append(allowed[best])
            held.append((allowed[best], protocol))
        return chosen

    def _order(self, node: Node) -> NDArray[np.uint32]:
        known = self._freed.get(node.name)
        if known is None or known[0] != node.port_range:
            known = self._freed[node.name] = (
                node.port_range,
                np.zeros(len(node.port_range), np.uint32),
            )
        return known[1]
