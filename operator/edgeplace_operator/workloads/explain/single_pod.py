"""Pods that are placed one by one: sessions, ordinary pods and the components of applications."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from edgeplace_operator.api import names
from edgeplace_operator.api.workloads import EdgeApplicationSpec
from edgeplace_operator.cache.snapshot import ReconcileRequest, Snapshot
from edgeplace_operator.cache.state import ReconcileState
from edgeplace_operator.core.capacity import Floats
from edgeplace_operator.core.pods import Pod
from edgeplace_operator.core.resources import Body
from edgeplace_operator.replicas.model import Model
from edgeplace_operator.scheduler import statuses
from edgeplace_operator.scheduler.batch import Batch
from edgeplace_operator.scheduler.filters import (
    ANTI_AFFINITY,
    Clients,
    anti_affinity_conflicts,
)
from edgeplace_operator.scheduler.pod_request import PodRequest
from edgeplace_operator.scheduler.pricing import Pricing
from edgeplace_operator.workloads.applications.model import ranked_paths
from edgeplace_operator.workloads.explain import obstacles
from edgeplace_operator.workloads.explain.choices import Choice, Explanation
from edgeplace_operator.workloads.pods.reconciler import annotated_clients
from edgeplace_operator.workloads.sessions.reconciler import SessionReconciler
from edgeplace_operator.workloads.sessions.source import PoolUnusable

_ROUNDING = 1e-6
_CONGESTED = "short of link bandwidth"
_NOT_MOVED = "A nearer node has room now, but a pod that is placed is not moved."


def session(snapshot: Snapshot, request: ReconcileRequest) -> Explanation:
    for pod in request.pods:
        release(snapshot, pod)
    reconciler, status = SessionReconciler(snapshot, request), request.owner.status
    pool = request.owner.spec.pool
    if pool and request.pods:  # Its pool may have changed since, or be gone.
        pod_request = reconciler.request_for(request.pods[0].needs)
        pod_request.measure(snapshot)
    else:
        try:
            pod_request = reconciler.pod_request()
        except PoolUnusable:  # Its status says so.
            return Explanation()
    measure = "worst ms" if pod_request.for_the_worst else "summed ms"
    choice = _of_request(snapshot, pod_request, status.get("node"), measure)
    start, why = status.get("start") if pool else None, status.get("choice")
    if why or (start == "Warm" and choice.remark != _NOT_MOVED):
        choice.remark = ""
    if start:
        how = f"It takes a ready server of pool {pool}" if start == "Warm" else "It starts cold"
        why = f"{how}: {why}" if why else how
    return Explanation([choice], remark=f"{why}." if why else "")


def ordinary_pod(snapshot: Snapshot, pod: Pod, body: Body) -> Explanation:
    release(snapshot, pod)
    metadata = body["metadata"]
    notes = metadata.get("annotations") or {}
    clients, weights = annotated_clients(notes.get(names.CLIENTS), notes.get(names.MAX_LATENCY))
    pod_request = PodRequest(pod.needs, clients, ReconcileState(), pod.created, weights)
    pod_request.rejections[ANTI_AFFINITY] = anti_affinity_conflicts(
        snapshot, pod.key.namespace, metadata.get("labels") or {}
    )[1]
    choice = _of_request(snapshot, pod_request, pod.node, "weighted ms")
    if choice.chosen and (body.get("spec") or {}).get("schedulerName") == names.SCHEDULER:
        pod_request.measure(snapshot)
        pod_request.node, pricing = choice.chosen[0], Pricing(snapshot)
        pricing.set_price(pod_request)
        pricing.explain(pod_request)
        choice.remark = f"{pod_request.choice}." if pod_request.choice else choice.remark
    return Explanation([choice])


def application(model: Model) -> Explanation:
    choices = list(_components(model))
    if any(choice.chosen for choice in choices):
        return Explanation(choices, remark="A cost is the component's own, while the others stay.")
    stuck = [choice for choice in choices if all(choice.obstacles)]
    together = (
        "Each component has a node that suits it, but they do not fit together: see the room on "
        "these nodes, the latencies between them, and colocation."
    )
    return Explanation(stuck or choices, remark="" if stuck else together)


def release(snapshot: Snapshot, pod: Pod) -> None:
    """Gives a pod's room back to the snapshot, so that it is not in its own way."""
    index = snapshot.table.index.get(pod.place or "")
    if index is not None and not pod.finished:
        snapshot.capacity.give_back(index, pod.needs)
    snapshot.with_bandwidth = [other for other in snapshot.with_bandwidth if other.key != pod.key]
    snapshot.with_anti_affinity = [
        other for other in snapshot.with_anti_affinity if other.key != pod.key
    ]


def _of_request(
    snapshot: Snapshot, pod_request: PodRequest, node: str | None, measure: str
) -> Choice:
    reach, table = pod_request.clients.reach(snapshot.latency_map), snapshot.table
    found = [
        [
            *obstacles.of_latency(pod_request.clients, reach, index, each),
            *obstacles.of_node(snapshot, pod_request.needs, pod_request.rejections, index),
        ]
        for index, each in enumerate(table.nodes)
    ]
    for index in np.flatnonzero(Batch(snapshot).rejections(pod_request).get(_CONGESTED, [])):
        mbps = pod_request.bandwidth.mbps if pod_request.bandwidth else 0
        remedy = f"{mbps:g} Mbps free on the links to {table.nodes[index].site}"
        found[index].append(obstacles.Obstacle(_CONGESTED, f"needs {mbps:g} Mbps", remedy))
    weights = np.ones(len(reach.rtt)) if pod_request.weights is None else pod_request.weights
    ranked = pod_request.clients.ranked(snapshot.latency_map, reach.rtt)
    score = _priced(weights[:, None], ranked).sum(axis=0)
    if pod_request.for_the_worst:
        unbounded = replace(pod_request, clients=replace(pod_request.clients, bound=None))
        unbounded.measure(snapshot)
        score = unbounded.latency / unbounded.heads
    chosen = [table.index[node]] if node in table.index else []
    choice = Choice(
        "", table.nodes, chosen, measure, score, found, pod_request.clients.names, reach
    )
    choice.ranked = ranked
    if chosen and (others := choice.runners_up()):
        lead = score[others[0]] - score[chosen[0]]
        if lead < -_ROUNDING:
            choice.remark = _NOT_MOVED
        elif lead <= _ROUNDING and table.cost[chosen[0]] < table.cost[others[0]]:
            choice.remark = "Among nodes that are as near, a plan takes the cheapest."
        elif lead <= _ROUNDING:
            choice.remark = "Among nodes that are as near, a plan uses as few as it can."
    return choice


def _components(model: Model) -> Iterator[Choice]:
    snapshot, request = model.snapshot, model.request
    spec: EdgeApplicationSpec = request.owner.spec
    table, latency_map = snapshot.table, snapshot.latency_map
    placed = {
        entry["name"]: table.index[entry["node"]]
        for entry in statuses.entries(request.owner.status)
        if entry["node"] in table.index
    }
    partners: dict[str, list[tuple[float, int]]] = {each.name: [] for each in spec.components}
    for entry in spec.traffic:
        for one, other in ((entry.from_, entry.to), (entry.to, entry.from_)):
            if other in placed and one != other:
                partners[one].append((entry.volume, placed[other]))
    reach, whole = latency_map.reach([spec.user]), snapshot.capacity
    from_user, between = ranked_paths(snapshot, spec, request.owner.status, reach.rtt[0])
    for component in spec.components:
        name, rejections = component.name, model.rejections(component.name)
        snapshot.capacity = whole.copy()
        for pod in request.pods:
            if pod.managed and pod.managed.part == name:
                release(snapshot, pod)
        traffic = np.zeros(len(table))
        for volume, index in partners[name]:
            traffic += _priced(volume, between[index])
        rejections["cut off from a component that it talks to"] = np.isinf(traffic)
        if spec.colocation == "Forbidden":
            others = [index for part, index in placed.items() if part != name]
            rejections["has another component"] = np.isin(np.arange(len(table)), others)
        user = Clients("the", ["user"], [spec.user], component.max_latency_ms)
        needs_user = component.user_traffic > 0 or component.max_latency_ms is not None
        found = [
            [
                *(obstacles.of_latency(user, reach, index, node) if needs_user else ()),
                *obstacles.of_node(snapshot, model.template(name).needs, rejections, index),
            ]
            for index, node in enumerate(table.nodes)
        ]
        transfer = traffic + _priced(component.user_traffic, from_user)
        score = component.load * table.cost + _priced(spec.transfer_cost, transfer)
        chosen = [placed[name]] if name in placed else []
        yield Choice(
            f"component {name}",
            table.nodes,
            chosen,
            "cost",
            score,
            found,
            ["user"],
            reach,
            ranked=from_user[None],
        )


def _priced(amount: Floats | float, rtt: Floats) -> Floats:
    """No traffic costs nothing, even where there is no path."""
    return np.asarray(amount * np.where(np.asarray(amount) > 0, rtt, 0))
