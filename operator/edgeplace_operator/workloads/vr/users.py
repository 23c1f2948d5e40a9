"""The statuses of VRUsers. One is rewritten only for a change that its user would notice."""

from edgeplace_operator.api.errors import shown
from edgeplace_operator.api.workloads import VRFleetSpec
from edgeplace_operator.cache.snapshot import ReconcileRequest, Snapshot
from edgeplace_operator.core.actions import Outcome
from edgeplace_operator.core.pods import Pod
from edgeplace_operator.core.resources import Body
from edgeplace_operator.core.workloads import Workload
from edgeplace_operator.scheduler import statuses
from edgeplace_operator.scheduler.statuses import Condition, rounded

SERVER_STARTING = "ServerStarting"

_NOTICEABLE_QOE = 0.02
"""As a share of the best score."""
_NOTICEABLE_SHARE = 0.05
_NOTICEABLE_MS = 2.0


class UserStatuses:
    def __init__(self, snapshot: Snapshot, fleet: VRFleetSpec, outcome: Outcome) -> None:
        self._snapshot = snapshot
        self._fleet = fleet
        self._outcome = outcome
        self._endpoints: dict[str, Body] = {}

    def at_edge(
        self,
        user: Workload,
        pod: Pod,
        level: int,
        source: int,
        rtt: float,
        inconsistency: float,
        qoe: float,
    ) -> None:
        if pod.name not in self._endpoints:
            self._endpoints[pod.name] = statuses.endpoint(self._snapshot, pod, reachable=True)
        seat = {
            "phase": "Edge",
            **self._endpoints[pod.name],
            "quality": self._fleet.quality_levels[level].name,
            "latencySource": statuses.weakest([source]),
        }
        if self._snapshot.settings.damp_statuses and self._still_says(user, seat, rtt, qoe):
            return
        figures = {
            "latencyMs": rounded(rtt),
            "viewInconsistencyMs": rounded(inconsistency),
            "qoe": rounded(qoe, 6),
        }
        placed = Condition(True, "Seated", f"on node {pod.place}")
        ready = Condition(pod.ready, "ServerReady" if pod.ready else SERVER_STARTING)
        _tell(self._snapshot, self._outcome, user, seat | figures, placed, ready)

    def in_cloud(self, user: Workload, why: str, reason: str = "NoSeat") -> None:
        address = self._fleet.cloud_endpoint
        fields = {"phase": "Cloud", "address": address, "qoe": 0}
        ready = Condition(bool(address), "Cloud" if address else "NoCloudEndpoint")
        _tell(self._snapshot, self._outcome, user, fields, Condition(False, reason, why), ready)

    def awaiting_server(self, user: Workload, in_cloud: bool) -> None:
        if in_cloud:
            self.in_cloud(user, "its server is starting", SERVER_STARTING)
        else:
            self._pending(user, SERVER_STARTING, "its server is starting")

    def unknown_quality(self, user: Workload) -> None:
        levels = ", ".join(level.name for level in self._fleet.quality_levels)
        problem = f"the fleet has no level {shown(user.spec.min_quality)}; it has {levels}"
        self._pending(user, statuses.INVALID_SPEC, f"spec.minQuality: {problem}")

    def _pending(self, user: Workload, reason: str, message: str) -> None:
        waiting = Condition(False, reason, message)
        _tell(self._snapshot, self._outcome, user, {"phase": "Pending"}, waiting, waiting)

    def _still_says(self, user: Workload, seat: Body, rtt: float, qoe: float) -> bool:
        status = user.status
        return (
            status.get("observedGeneration") == user.generation
            and all(status.get(name) == value for name, value in seat.items())
            and abs(status.get("qoe", 0) - qoe) <= _NOTICEABLE_QOE * self._fleet.qoe.max
            and abs(status.get("latencyMs", 0) - rtt)
            <= max(_NOTICEABLE_MS, _NOTICEABLE_SHARE * rtt)
        )


def without_fleet(snapshot: Snapshot, request: ReconcileRequest) -> Outcome:
    outcome = Outcome(request.key)
    message = f"spec.fleet: there is no VRFleet {request.key.name} in this namespace"
    waiting = Condition(False, "NoFleet", message)
    for user in request.users:
        _tell(snapshot, outcome, user, {"phase": "Pending"}, waiting, waiting)
    return outcome


def _tell(
    snapshot: Snapshot,
    outcome: Outcome,
    user: Workload,
    fields: Body,
    placed: Condition,
    ready: Condition,
) -> None:
    status = statuses.status_of(user, snapshot.now, fields, Placed=placed, Ready=ready)
    if status != user.status:
        outcome.statuses[user.key] = status
