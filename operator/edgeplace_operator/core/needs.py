"""Everything that a pod asks of its node."""

from dataclasses import dataclass
from typing import Self

from edgeplace_operator.core.resources import Amounts, Body, HostPort, host_ports, requests
from edgeplace_operator.core.rules import NodeRules, foreign_rule


@dataclass(frozen=True, slots=True)
class Needs:
    requests: Amounts
    host_ports: frozenset[HostPort]
    rules: NodeRules
    foreign_rule: str | None = None
    open_ports: tuple[str, ...] = ()
    """The protocol of each host port that is still to be chosen from the node's range."""

    @classmethod
    def of(cls, spec: Body, status: Body | None = None) -> Self:
        return cls(requests(spec, status), host_ports(spec), NodeRules.of(spec), foreign_rule(spec))
