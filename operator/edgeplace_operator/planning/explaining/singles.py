"""Pods that are placed one by one: sessions, ordinary pods and the components of applications."""

from collections.abc import Iterator

import numpy as np

from edgeplace_operator.api import names
from edgeplace_operator.api.workloads import EdgeApplicationSpec
from edgeplace_operator.cluster.capacity import Floats
from edgeplace_operator.cluster.pods import Pod
from edgeplace_operator.cluster.resources import Body
from edgeplace_operator.planning import statuses
from edgeplace_operator.planning.bursts import Ask, Burst
from edgeplace_operator.planning.explaining import obstacles
from edgeplace_operator.planning.explaining.choices import Choice, Explanation
from edgeplace_operator.planning.lasting.kinds import model_of
from edgeplace_operator.planning.memo import Memo
from edgeplace_operator.planning.ordinary import annotated_clients
from edgeplace_operator.planning.screening import (
    REPELLED,
    Clients,
    milliseconds,
    repelled,
)
from edgeplace_operator.planning.sessions import Session
from edgeplace_operator.planning.snapshot import Snapshot, Subject

_ROUNDING = 1e-6
_CONGESTED = "short of link bandwidth"


def session(snapshot: Snapshot, subject: Subject) -> Explanation:
    for pod in subject.pods:
        vacate(snapshot, pod)
    ask = Session(snapshot, subject).ask()
    choice = _of_ask(snapshot, ask, subject.owner.status.get("node"), "summed ms")
    worst = ask.clients.reach(snapshot.geography).rtt.max(axis=0)
    only_far = [
        worst[index]
        for index, found in enumerate(choice.obstacles)
        if len(found) == 1 and found[0].rule.startswith("over ")
    ]
    for step in subject.owner.spec.latency_relaxation if choice.remedies() and only_far else ():
        if step.max_latency_ms >= min(only_far):
            bound = milliseconds(step.max_latency_ms)
            choice.remark = f"latencyRelaxation allows {bound} after {step.after_seconds:g} s."
            break
    return Explanation([choice])


def ordinary_pod(snapshot: Snapshot, pod: Pod, metadata: Body) -> Explanation:
    vacate(snapshot, pod)
    notes = metadata.get("annotations") or {}
    clients, weights = annotated_clients(notes.get(names.CLIENTS), notes.get(names.MAX_LATENCY))
    ask = Ask(pod.needs, clients, Memo(), pod.created, weights)
    ask.bars[REPELLED] = repelled(snapshot, pod.key.namespace, metadata.get("labels") or {})[1]
    return Explanation([_of_ask(snapshot, ask, pod.node, "weighted ms")])


def application(snapshot: Snapshot, subject: Subject) -> Explanation:
    choices = list(_components(snapshot, subject))
    if any(choice.chosen for choice in choices):
        return Explanation(choices, remark="A cost is the component's own, while the others stay.")
    stuck = [choice for choice in choices if all(choice.obstacles)]
    together = (
        "Each component has a node that suits it, but they do not fit together: see the room on "
        "these nodes, the latencies between them, and colocation."
    )
    return Explanation(stuck or choices, remark="" if stuck else together)


def vacate(snapshot: Snapshot, pod: Pod) -> None:
    """A pod is not in its own way."""
    index = snapshot.table.index.get(pod.place or "")
    if index is not None and not pod.finished:
        snapshot.capacity.give_back(index, pod.needs)
    snapshot.reserving = [other for other in snapshot.reserving if other.key != pod.key]
    snapshot.repelling = [other for other in snapshot.repelling if other.key != pod.key]


def _of_ask(snapshot: Snapshot, ask: Ask, node: str | None, measure: str) -> Choice:
    reach, table = ask.clients.reach(snapshot.geography), snapshot.table
    found = [
        [
            *obstacles.of_latency(ask.clients, reach, index, each),
            *obstacles.of_node(snapshot, ask.needs, ask.bars, index),
        ]
        for index, each in enumerate(table.nodes)
    ]
    for index in np.flatnonzero(Burst(snapshot).bars(ask).get(_CONGESTED, [])):
        mbps = ask.bandwidth.mbps if ask.bandwidth else 0
        remedy = f"{mbps:g} Mbps free on the links to {table.nodes[index].site}"
        found[index].append(obstacles.Obstacle(_CONGESTED, f"needs {mbps:g} Mbps", remedy))
    weights = np.ones(len(reach.rtt)) if ask.weights is None else ask.weights
    score = _priced(weights[:, None], reach.rtt).sum(axis=0)
    chosen = [table.index[node]] if node in table.index else []
    choice = Choice("", table.nodes, chosen, measure, score, found, ask.clients.names, reach)
    if chosen and (others := choice.runners_up()):
        lead = score[others[0]] - score[chosen[0]]
        if lead < -_ROUNDING:
            choice.remark = "A nearer node has room now, but a pod that is placed is not moved."
        elif lead <= _ROUNDING:
            choice.remark = "Among nodes that are as near, a plan uses as few as it can."
    return choice


def _components(snapshot: Snapshot, subject: Subject) -> Iterator[Choice]:
    spec: EdgeApplicationSpec = subject.owner.spec
    model, table, geography = model_of(snapshot, subject), snapshot.table, snapshot.geography
    placed = {
        entry["name"]: table.index[entry["node"]]
        for entry in statuses.entries(subject.owner.status)
        if entry["node"] in table.index
    }
    partners: dict[str, list[tuple[float, int]]] = {each.name: [] for each in spec.components}
    for entry in spec.traffic:
        for one, other in ((entry.from_, entry.to), (entry.to, entry.from_)):
            if other in placed and one != other:
                partners[one].append((entry.volume, placed[other]))
    reach, whole = geography.reach([spec.user]), snapshot.capacity
    for component in spec.components:
        name, bars = component.name, model.bars(component.name)
        snapshot.capacity = whole.copy()
        for pod in subject.pods:
            if pod.role and pod.role.part == name:
                vacate(snapshot, pod)
        traffic = np.zeros(len(table))
        for volume, index in partners[name]:
            traffic += _priced(volume, geography.node_rtt[index])
        bars["cut off from a component that it talks to"] = np.isinf(traffic)
        if spec.colocation == "Forbidden":
            others = [index for part, index in placed.items() if part != name]
            bars["has another component"] = np.isin(np.arange(len(table)), others)
        user = Clients("the", ["user"], [spec.user], component.max_latency_ms)
        needs_user = component.user_traffic > 0 or component.max_latency_ms is not None
        found = [
            [
                *(obstacles.of_latency(user, reach, index, node) if needs_user else ()),
                *obstacles.of_node(snapshot, model.template(name).needs, bars, index),
            ]
            for index, node in enumerate(table.nodes)
        ]
        transfer = traffic + _priced(component.user_traffic, reach.rtt[0])
        score = component.load * table.cost + _priced(spec.transfer_cost, transfer)
        chosen = [placed[name]] if name in placed else []
        yield Choice(
            f"component {name}", table.nodes, chosen, "cost", score, found, ["user"], reach
        )


def _priced(amount: Floats | float, rtt: Floats) -> Floats:
    """No traffic costs nothing, even where there is no path."""
    return np.asarray(amount * np.where(np.asarray(amount) > 0, rtt, 0))
