"""The one list of workload kinds. A new kind is added here."""

from edgeplace_operator.core.traits import Traits
from edgeplace_operator.workloads.applications.kind import EDGE_APPLICATION
from edgeplace_operator.workloads.kind import WorkloadKind
from edgeplace_operator.workloads.pools.kind import SERVER_POOL
from edgeplace_operator.workloads.renderers.kind import RENDERER
from edgeplace_operator.workloads.services.kind import EDGE_SERVICE
from edgeplace_operator.workloads.sessions.kind import GAME_SESSION
from edgeplace_operator.workloads.vr.kind import VR_FLEET, VR_USER

REGISTRY: dict[str, WorkloadKind] = {
    kind.name: kind
    for kind in (
        GAME_SESSION,
        EDGE_APPLICATION,
        RENDERER,
        VR_FLEET,
        VR_USER,
        EDGE_SERVICE,
        SERVER_POOL,
    )
}
"""By name, in the order in which the kinds get a scarce node."""


def traits() -> dict[str, Traits]:
    """What the cache is told of each kind."""
    return {name: kind.traits for name, kind in REGISTRY.items()}
