"""A kind that edgeplace has never heard of: a beacon, on the node nearest to one site."""

from contextlib import contextmanager
from unittest.mock import patch

from edgeplace_operator.api.kinds import KINDS, workload_kind
from edgeplace_operator.api.origin import Origin
from edgeplace_operator.api.status import GameSessionStatus
from edgeplace_operator.api.template import PodSource
from edgeplace_operator.core.actions import Outcome, Start
from edgeplace_operator.core.traits import Traits
from edgeplace_operator.scheduler import statuses
from edgeplace_operator.scheduler.filters import Clients
from edgeplace_operator.scheduler.manifests import pod_name
from edgeplace_operator.scheduler.pod_request import PodRequest
from edgeplace_operator.workloads.kind import WorkloadKind
from edgeplace_operator.workloads.registry import REGISTRY
from tests.cluster.builders import resource, template


class BeaconSpec(PodSource):
    """One pod near one origin."""

    near: Origin


class BeaconReconciler:
    def __init__(self, snapshot, request):
        self.outcome = Outcome(request.key)
        self.snapshot, self.request = snapshot, request
        self.template = request.template_info(request.owner.spec)

    def review(self):
        for pod in self.request.pods:
            placed = statuses.Condition(True, "Bound")
            fields = statuses.endpoint(self.snapshot, pod, reachable=True)
            statuses.report(
                self.outcome, self.request.owner, self.snapshot.now, fields, Placed=placed
            )
            return None
        clients = Clients("site", ["near"], [self.request.owner.spec.near], None)
        wanted = PodRequest(self.template.needs, clients, self.request.state, self.snapshot.now)
        wanted.measure(self.snapshot)
        return wanted

    def settle(self, wanted, batch):
        if wanted.node is None:
            batch.wait(wanted, self.outcome)
        else:
            node = self.snapshot.table.nodes[wanted.node].name
            self.outcome.actions.append(
                Start(pod_name(self.request.owner), node, self.template, False)
            )


BEACON = WorkloadKind(
    workload_kind("Beacon", "bcn", BeaconSpec, GameSessionStatus),
    Traits(runs_to_completion=True),
    single_pod=BeaconReconciler,
)


@contextmanager
def registered():
    with patch.dict(KINDS, Beacon=BEACON.resource), patch.dict(REGISTRY, Beacon=BEACON):
        yield


def beacon(name, site):
    return resource("Beacon", name, near={"site": site}, template=template())
