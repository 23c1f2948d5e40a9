"""What the operator would make of some objects, given time: the plan without a cluster."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace

from edgeplace_operator.api.errors import InvalidResource
from edgeplace_operator.cluster.pods import Key, parse_pod
from edgeplace_operator.cluster.resources import Body
from edgeplace_operator.planning import statuses
from edgeplace_operator.planning.actions import Start
from edgeplace_operator.planning.blueprints import Blueprint, blueprint_of
from edgeplace_operator.planning.imagined import ImaginedCluster
from edgeplace_operator.planning.manifests import pod_manifest, pod_name
from edgeplace_operator.planning.sessions import ENDED, reservation_of
from edgeplace_operator.planning.settings import Settings
from edgeplace_operator.planning.state import State
from edgeplace_operator.planning.workloads import Workload

_NO_BUDGET = 10**9


def preview(
    bodies: Iterable[Body], settings: Settings, now: float, lost: Collection[str] = ()
) -> ImaginedCluster:
    """Nothing waits for a hold, a cool-down or a drain. The nodes in `lost` fail first."""
    cluster = load(bodies, settings, now)
    lose(cluster.state, lost)
    cluster.settle(now)
    return cluster


def load(bodies: Iterable[Body], settings: Settings, now: float) -> ImaginedCluster:
    """The objects as they are, with nothing planned yet."""
    settings = replace(settings, hold=0, cooldown=0, drain_time=0, start_timeout=float("inf"))
    state = State(replace(settings, max_moves=_NO_BUDGET, calm=False, fall_back=False))
    cluster = ImaginedCluster(state)
    for body in bodies:
        state.put(body["kind"], _as_input(body))
    ours = [pod for pod in state.book.pods.values() if pod.role]
    for pod in ours:  # What is starting is taken to start.
        if pod.phase == "Pending" and pod.node and not pod.terminating:
            state.book.put(replace(pod, imagined=True))
    for workload in list(state.workloads.values()):
        # With pods in the input, one that a status names and that is not there is gone.
        if workload.spec and not ours:
            _adopt(cluster, workload, now)
    return cluster


def lose(state: State, nodes: Collection[str]) -> None:
    for name in nodes:
        state.put_node(name, replace(state.ledger.nodes[name], ready=False))
        for pod in state.ledger.tenants(name):
            state.book.drop(pod.key)


def _as_input(body: Body) -> Body:
    """Versions mean nothing here, and the cost of an earlier move is not this plan's."""
    metadata = {
        name: value for name, value in body["metadata"].items() if name != "resourceVersion"
    }
    body = body | {"metadata": metadata}
    if body["kind"] == "EdgeApplication" and body.get("status"):
        body["status"] = {name: value for name, value in body["status"].items() if name != "cost"}
    return body


def _adopt(cluster: ImaginedCluster, workload: Workload, now: float) -> None:
    """Makes up the pods that a status names."""
    state = cluster.state
    if workload.key.kind == "VRUser" or workload.status.get("phase") in ENDED:
        return
    for entry, blueprint, part in _named_pods(workload):
        node = state.ledger.nodes.get(entry["node"])
        if node is None:
            continue
        name = entry.get("podName") or pod_name(workload, node.name, part=part)
        seats = entry.get("seats") or sum(e.get("count", 0) for e in entry.get("serves") or ())
        start = Start(name, node.name, blueprint, False, part, seats if blueprint.per_user else 0)
        if workload.key.kind == "GameSession":
            start = replace(start, bandwidth=reservation_of(workload.spec))
        state.book.drop(Key("Pod", workload.key.namespace, name))
        pod = parse_pod(pod_manifest(workload, start, node, _ports(state, entry, start)))
        cluster.start(replace(pod, uid=""), now)
        if entry.get("ready") or entry.get("phase") == "Running":
            made = state.book.pods[pod.key]
            state.book.put(replace(made, phase="Running", ready=True, started=True))


def _named_pods(workload: Workload) -> Iterator[tuple[Body, Blueprint, str]]:
    spec = workload.spec
    components = {component.name: component for component in getattr(spec, "components", ())}
    for entry in statuses.entries(workload.status):
        source = components.get(entry.get("name")) if components else spec
        try:
            if source:
                blueprint = blueprint_of(source, getattr(spec, "per_user", None))
                yield entry, blueprint, entry["name"] if components else ""
        except InvalidResource:  # The planner reports it.
            return


def _ports(state: State, entry: Body, start: Start) -> list[int]:
    """Those that the status gives, or else free ones."""
    needs, told = start.blueprint.needs, entry.get("ports") or []
    fixed = {port.port for port in needs.host_ports}
    ports = list(dict.fromkeys((p.get("port"), p.get("protocol")) for p in told))
    chosen = [port for port, _ in ports if isinstance(port, int) and port not in fixed]
    if len(chosen) == len(needs.open_ports):
        return chosen
    capacity = state.ledger.capacity()
    free = capacity.choose_ports(capacity.table.index[start.node], needs)
    return free or list(range(1, len(needs.open_ports) + 1))
