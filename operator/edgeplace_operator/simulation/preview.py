"""What the operator would make of some objects, given time: the plan without a cluster."""

from collections.abc import Collection, Iterable, Iterator
from copy import deepcopy
from dataclasses import replace
from typing import Self

from edgeplace_operator.api import names, sidecar
from edgeplace_operator.api.errors import InvalidResource
from edgeplace_operator.api.kinds import KINDS
from edgeplace_operator.api.pools import ServerPoolSpec
from edgeplace_operator.api.status import known_fields
from edgeplace_operator.api.workloads import GameSessionSpec
from edgeplace_operator.cache.cache import Cache
from edgeplace_operator.cache.latency import LatencyMap
from edgeplace_operator.core.actions import Start
from edgeplace_operator.core.pods import Key, controller_of, parse_pod
from edgeplace_operator.core.resources import Body
from edgeplace_operator.core.settings import Settings
from edgeplace_operator.core.templates import TemplateInfo, parse_template
from edgeplace_operator.core.workloads import ENDED, Workload
from edgeplace_operator.scheduler import statuses
from edgeplace_operator.scheduler.manifests import pod_manifest, pod_name
from edgeplace_operator.simulation.cluster import SimulatedCluster
from edgeplace_operator.workloads.pools.template import sdk_image
from edgeplace_operator.workloads.registry import REGISTRY, traits
from edgeplace_operator.workloads.sessions.reconciler import reservation_of

_NO_BUDGET = 10**9
_UNKNOWN_SERVER = ServerPoolSpec.model_construct(
    template={"spec": {"containers": [{"name": "server"}]}}
)
"""Stands in for the pod of a match whose pool is not among the objects."""


class Preview:
    """Some objects as they are, until `settle` has planned for them."""

    def __init__(
        self, bodies: Iterable[Body], settings: Settings, now: float, *, live: bool = False
    ) -> None:
        """`live` says that the objects are all that a cluster has."""
        self.given = {key_of(body): _with_known_status(body) for body in bodies}
        settings = replace(settings, hold=0, cooldown=0, drain_time=0, start_timeout=float("inf"))
        self.cache = Cache(
            replace(
                settings,
                max_moves=_NO_BUDGET,
                damp_statuses=False,
                seat_everyone=False,
                fall_back=False,
                sdk_image=settings.sdk_image or _sidecar_image(self.given.values()),
            ),
            traits(),
        )
        self.cluster = SimulatedCluster(self.cache)
        self.now = now
        self.lost: set[str] = set()
        for key, body in self.given.items():
            self.cache.put(key.kind, _as_input(body))
        self._take_up_pods(live)
        self.cache.set_network(
            self.cache.network_cache.builder(self.cache.ledger.nodes.values(), now)()
        )

    @property
    def latency_map(self) -> LatencyMap:
        latency_map = self.cache.latency_map()
        assert latency_map is not None
        return latency_map

    def planned_keys(self) -> list[Key]:
        """The workloads, and the ordinary pods that have opted in, in the order given."""
        workloads = self.cache.workloads
        return [key for key in self.given if key in workloads or self._is_ordinary(key)]

    def lose(self, nodes: Collection[str]) -> None:
        """These nodes fail, and their pods with them."""
        cache = self.cache
        self.lost |= set(nodes)
        for name in nodes:
            cache.put_node(name, replace(cache.ledger.nodes[name], ready=False))
            for pod in cache.ledger.pods_on(name):
                cache.pods.drop(pod.key)
                if pod.ours_to_bind and not pod.managed:
                    self._make_again(self.given[pod.key])

    def settle(self) -> Self:
        """Nothing waits for a hold, a cool-down or a drain.

        Prices and pools learn from the sessions that have been placed, and are there before the
        new work comes.
        """
        cache = self.cache
        history = {
            key
            for key, workload in cache.workloads.items()
            if workload.traits.runs_to_completion and workload.status.get("node")
        }
        self.cluster.settle(self.now, history.__contains__)
        cache.demand.closed = True
        self.cluster.settle(self.now, cache.is_pool)
        self.cluster.settle(self.now)
        return self

    def _take_up_pods(self, live: bool) -> None:
        cache = self.cache
        ours = [pod for pod in cache.pods.values() if pod.managed]
        for pod in ours:  # What is starting is taken to start.
            if pod.phase == "Pending" and pod.node and not pod.terminating:
                cache.pods.put(replace(pod, simulated=True))
        owners = {pod.managed.owner: pod.managed.owner_uid for pod in ours if pod.managed}
        listed = {owner.namespace for owner in owners}
        for key, workload in list(cache.workloads.items()):
            if key in owners:
                cache.workloads[key] = replace(workload, uid=workload.uid or owners[key])
            # Where a cluster's pods were listed, one that a status names and is not there is gone.
            elif workload.spec and not (workload.uid and (live or key.namespace in listed)):
                try:
                    _adopt(self.cluster, workload, self.now)
                except Exception as error:
                    cache.fail(key, error, self.now)

    def _is_ordinary(self, key: Key) -> bool:
        """A pod that still waits for kube-scheduler is not ours to plan."""
        pod = self.cache.pods.get(key)
        if key.kind != "Pod" or not opts_in(self.given[key]):
            return False
        return pod is None or (bool(pod.node or pod.request) and not pod.finished)

    def _make_again(self, body: Body) -> None:
        """As its controller would, if it has one."""
        if any(owner.get("controller") for owner in body["metadata"].get("ownerReferences") or ()):
            self.cache.put("Pod", body | {"spec": body["spec"] | {"nodeName": ""}, "status": {}})


def opts_in(pod: Body) -> bool:
    """Whether a pod that no workload owns asks to be placed by latency."""
    named = (pod.get("spec") or {}).get("schedulerName") == names.SCHEDULER
    annotated = names.CLIENTS in (pod["metadata"].get("annotations") or {})
    return (named or annotated) and controller_of("", pod["metadata"]) is None


def key_of(body: Body) -> Key:
    return Key(body["kind"], body["metadata"].get("namespace", ""), body["metadata"]["name"])


def _sidecar_image(bodies: Iterable[Body]) -> str:
    """That of the newest server. With any other, a plan would replace them all."""
    found = [
        (str(body["metadata"].get("creationTimestamp")), container["image"])
        for body in bodies
        if body["kind"] == "Pod" and names.POOL in (body["metadata"].get("annotations") or {})
        for container in (body.get("spec") or {}).get("initContainers") or ()
        if container.get("name") == sidecar.CONTAINER and container.get("image")
    ]
    return str(max(found)[1]) if found else "edgeplace"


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
    if not (kind := REGISTRY.get(body["kind"])) or kind.traits.parent or not body.get("status"):
        return body | {"metadata": metadata}
    status = deepcopy(body["status"])
    if "relocation" in status.get("cost", ()):  # The cost of an earlier move is not this plan's.
        status.pop("cost", None)
    elif "generation" not in metadata and status.get("phase") in ("Placed", "Running"):
        status.pop("latency", None)  # Nothing tells whether the file has been edited since.
    return body | {"metadata": metadata, "status": status}


def _adopt(cluster: SimulatedCluster, workload: Workload, now: float) -> None:
    """Makes up the pods that a status names."""
    cache = cluster.cache
    if workload.parent or workload.status.get("phase") in ENDED:
        return
    for entry, template_info, part in _named_pods(cache, workload):
        node = cache.ledger.nodes.get(entry["node"])
        if node is None:
            continue
        name = entry["podName"] = entry.get("podName") or pod_name(workload, node.name, part=part)
        seats = entry.get("seats") or sum(e.get("count", 0) for e in entry.get("serves") or ())
        start = Start(
            name, node.name, template_info, False, part, seats if template_info.per_user else 0
        )
        if isinstance(workload.spec, GameSessionSpec):
            start = replace(start, bandwidth=reservation_of(workload.spec), pool=workload.spec.pool)
        cache.pods.drop(Key("Pod", workload.key.namespace, name))
        pod = parse_pod(pod_manifest(workload, start, node, _ports(cache, entry, start)))
        managed = pod.managed and replace(pod.managed, warm=entry.get("start") == "Warm")
        cluster.start(replace(pod, uid="", managed=managed), now)
        if entry.get("ready") or entry.get("phase") == "Running":
            made = cache.pods[pod.key]
            cache.pods.put(replace(made, phase="Running", ready=True, started=True))


def _named_pods(cache: Cache, workload: Workload) -> Iterator[tuple[Body, TemplateInfo, str]]:
    spec, image = workload.spec, None
    if workload.pool:
        pool = cache.workloads.get(workload.pool)
        spec = pool.spec if pool and pool.spec else _UNKNOWN_SERVER
        image = sdk_image(spec, cache.settings)
    components = {component.name: component for component in getattr(spec, "components", ())}
    for entry in statuses.entries(workload.status):
        source = components.get(entry.get("name")) if components else spec
        try:
            if source:
                template_info = parse_template(
                    source, getattr(spec, "per_user", None), sdk_image=image
                )
                yield entry, template_info, entry["name"] if components else ""
        except InvalidResource:  # The planner reports it.
            return


def _ports(cache: Cache, entry: Body, start: Start) -> list[int]:
    """Those that the status gives, or else free ones."""
    needs, published = start.template_info.needs, entry.get("ports") or []
    fixed = {port.port for port in needs.host_ports}
    ports = list(dict.fromkeys((p.get("port"), p.get("protocol")) for p in published))
    chosen = [port for port, _ in ports if isinstance(port, int) and port not in fixed]
    if len(chosen) == len(needs.open_ports):
        return chosen
    free = cache.ledger.choose_ports(start.node, needs)
    return free or list(range(1, len(needs.open_ports) + 1))
