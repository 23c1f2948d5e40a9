"""What the operator would make of some objects, given time: the plan without a cluster."""

from collections.abc import Collection, Iterable, Iterator
from copy import deepcopy
from dataclasses import replace
from typing import Self

from edgeplace_operator.api import names
from edgeplace_operator.api.errors import InvalidResource
from edgeplace_operator.api.kinds import KINDS
from edgeplace_operator.api.status import known_fields
from edgeplace_operator.cluster.pods import Key, controller_of, parse_pod
from edgeplace_operator.cluster.resources import Body
from edgeplace_operator.planning import statuses
from edgeplace_operator.planning.actions import Start
from edgeplace_operator.planning.blueprints import Blueprint, blueprint_of
from edgeplace_operator.planning.geography import Geography
from edgeplace_operator.planning.imagined import ImaginedCluster
from edgeplace_operator.planning.manifests import pod_manifest, pod_name
from edgeplace_operator.planning.sessions import ENDED, reservation_of
from edgeplace_operator.planning.settings import PROBLEMS, Settings
from edgeplace_operator.planning.state import State
from edgeplace_operator.planning.workloads import Workload

_NO_BUDGET = 10**9


class Preview:
    """Some objects as they are, until `settle` has planned for them."""

    def __init__(
        self, bodies: Iterable[Body], settings: Settings, now: float, *, live: bool = False
    ) -> None:
        """`live` says that the objects are all that a cluster has."""
        settings = replace(settings, hold=0, cooldown=0, drain_time=0, start_timeout=float("inf"))
        self.state = State(
            replace(
                settings, max_moves=_NO_BUDGET, calm=False, seat_everyone=False, fall_back=False
            )
        )
        self.cluster = ImaginedCluster(self.state)
        self.now = now
        self.given = {key_of(body): _with_known_status(body) for body in bodies}
        self.lost: set[str] = set()
        for key, body in self.given.items():
            self.state.put(key.kind, _as_input(body))
        self._take_up_pods(live)
        self.state.set_network(self.state.survey.builder(self.state.ledger.nodes.values(), now)())

    @property
    def geography(self) -> Geography:
        geography = self.state.geography()
        assert geography is not None
        return geography

    def subjects(self) -> list[Key]:
        """The workloads, and the ordinary pods that have opted in, in the order given."""
        workloads = self.state.workloads
        return [key for key in self.given if key in workloads or self._is_ordinary(key)]

    def lose(self, nodes: Collection[str]) -> None:
        """These nodes fail, and their pods with them."""
        state = self.state
        self.lost |= set(nodes)
        for name in nodes:
            state.put_node(name, replace(state.ledger.nodes[name], ready=False))
            for pod in state.ledger.tenants(name):
                state.book.drop(pod.key)
                if pod.ours_to_bind and not pod.role:
                    self._make_again(self.given[pod.key])

    def settle(self) -> Self:
        """Nothing waits for a hold, a cool-down or a drain."""
        self.cluster.settle(self.now)
        return self

    def _take_up_pods(self, live: bool) -> None:
        state = self.state
        ours = [pod for pod in state.book.pods.values() if pod.role]
        for pod in ours:  # What is starting is taken to start.
            if pod.phase == "Pending" and pod.node and not pod.terminating:
                state.book.put(replace(pod, imagined=True))
        owners = {pod.role.owner: pod.role.owner_uid for pod in ours if pod.role}
        listed = {owner.namespace for owner in owners}
        for key, workload in list(state.workloads.items()):
            if key in owners:
                state.workloads[key] = replace(workload, uid=workload.uid or owners[key])
            # Where a cluster's pods were listed, one that a status names and is not there is gone.
            elif workload.spec and not (workload.uid and (live or key.namespace in listed)):
                try:
                    _adopt(self.cluster, workload, self.now)
                except Exception as error:
                    state.fail(key, error, self.now)

    def _is_ordinary(self, key: Key) -> bool:
        """A pod that still waits for kube-scheduler is not ours to plan."""
        pod = self.state.book.pods.get(key)
        if key.kind != "Pod" or not opts_in(self.given[key]):
            return False
        return pod is None or (bool(pod.node or pod.request) and not pod.finished)

    def _make_again(self, body: Body) -> None:
        """As its controller would, if it has one."""
        if any(owner.get("controller") for owner in body["metadata"].get("ownerReferences") or ()):
            self.state.put("Pod", body | {"spec": body["spec"] | {"nodeName": ""}, "status": {}})


def opts_in(pod: Body) -> bool:
    """Whether a pod that no workload owns asks to be placed by latency."""
    named = (pod.get("spec") or {}).get("schedulerName") == names.SCHEDULER
    annotated = names.CLIENTS in (pod["metadata"].get("annotations") or {})
    return (named or annotated) and controller_of("", pod["metadata"]) is None


def key_of(body: Body) -> Key:
    return Key(body["kind"], body["metadata"].get("namespace", ""), body["metadata"]["name"])


def _with_known_status(body: Body) -> Body:
    model = KINDS[body["kind"]].status if body["kind"] in KINDS else None
    if model is None or not body.get("status"):
        return body
    return body | {"status": known_fields(model, body["status"])}


def _as_input(body: Body) -> Body:
    """A copy without what means nothing here, and with a status of its own to fill in."""
    metadata = {
        name: value for name, value in body["metadata"].items() if name != "resourceVersion"
    }
    if body["kind"] not in PROBLEMS or not body.get("status"):
        return body | {"metadata": metadata}
    status = deepcopy(body["status"])
    if body["kind"] == "EdgeApplication":  # The cost of an earlier move is not this plan's.
        status.pop("cost", None)
    elif "generation" not in metadata and status.get("phase") in ("Placed", "Running"):
        status.pop("latency", None)  # Nothing tells whether the file has been edited since.
    return body | {"metadata": metadata, "status": status}


def _adopt(cluster: ImaginedCluster, workload: Workload, now: float) -> None:
    """Makes up the pods that a status names."""
    state = cluster.state
    if workload.key.kind == "VRUser" or workload.status.get("phase") in ENDED:
        return
    for entry, blueprint, part in _named_pods(workload):
        node = state.ledger.nodes.get(entry["node"])
        if node is None:
            continue
        name = entry["podName"] = entry.get("podName") or pod_name(workload, node.name, part=part)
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
