"""How one operator is run."""

from dataclasses import dataclass
from typing import NamedTuple

from edgeplace_operator.core.settings import Settings
from edgeplace_operator.extender.server import Listener
from edgeplace_operator.metrics.server import Address


class Election(NamedTuple):
    lease: str
    seconds: int


@dataclass(frozen=True)
class Options:
    settings: Settings
    namespaces: frozenset[str]
    election: Election | None
    metrics_address: Address
    extender: Listener | None = None
