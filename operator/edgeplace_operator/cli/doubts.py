"""What a cluster would accept, but the user probably did not mean."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice

from edgeplace.network import Source
from edgeplace_operator.api import names
from edgeplace_operator.api.errors import MOST_PROBLEMS, InvalidResource, closest, shown
from edgeplace_operator.api.origin import Origin
from edgeplace_operator.cluster.pods import Key
from edgeplace_operator.files.manifests import Manifest
from edgeplace_operator.planning import statuses
from edgeplace_operator.planning.actions import Create
from edgeplace_operator.planning.ordinary import annotated_clients
from edgeplace_operator.planning.preview import Preview

_Manifests = Mapping[Key, Manifest]

_CLIENTS = {"GameSession": "players", "Renderer": "demand", "EdgeService": "users"}
_MISTAKES = (statuses.INVALID_SPEC, statuses.POD_REFUSED, "NoFleet", "InternalError")


def about_input(preview: Preview, manifests: _Manifests) -> list[str]:
    """Call it before planning."""
    return [
        *_nodes(preview, manifests),
        *_sites(preview, manifests),
        *_stale_reports(preview, manifests),
        *_absent_nodes(preview, manifests),
    ]


def about_plan(preview: Preview, manifests: _Manifests) -> list[str]:
    """Mistakes that show only when a pod is made."""
    doubts = []
    for key in preview.subjects():
        if workload := preview.state.workloads.get(key):
            placed = statuses.condition(workload.status, "Placed")
            if placed.get("reason") in _MISTAKES:
                doubts.append(f"{manifests[key].describe()}: {placed.get('message')}")
        elif preview.state.waiting.get(key) in (*_MISTAKES, "Unsupported"):
            message = preview.state.book.pods[key].unschedulable
            doubts.append(f"{manifests[key].describe()}: {message}")
    for outcome in preview.cluster.outcomes:
        for action in outcome.actions:
            if isinstance(action, Create) and (rule := action.pod.needs.foreign_rule):
                doubts.append(
                    f"{manifests[outcome.key].describe()}: its template has {rule}, which "
                    "kube-scheduler checks in a cluster; this plan takes it to be met"
                )
    return doubts


def shortened(doubts: Sequence[str]) -> list[str]:
    left_out = len(doubts) - MOST_PROBLEMS
    return [*doubts[:MOST_PROBLEMS], *([f"and {left_out:,} more"] if left_out > 0 else [])]


def _nodes(preview: Preview, manifests: _Manifests) -> Iterator[str]:
    nodes = preview.state.ledger.nodes
    if not nodes:
        yield "there is no Node in the input; add the output of `kubectl get nodes -o yaml`"
    for node in nodes.values():
        place = manifests[Key("Node", "", node.name)].describe()
        yield from (f"{place}: {problem}" for problem in node.problems)
        if node.allocatable.keys() == {"pods"}:
            yield f"{place}: status.allocatable: is missing, so no pod with requests fits"
        for label in node.labels:
            if label.startswith(names.PREFIX) and label not in _NODE_LABELS:
                own = [known.removeprefix(names.PREFIX) for known in _NODE_LABELS]
                if meant := closest(label.removeprefix(names.PREFIX), own):
                    hint = f'did you mean "{names.PREFIX}{meant}"?'
                    yield f"{place}: metadata.labels[{label}]: unknown label; {hint}"


_NODE_LABELS = (
    names.SITE,
    names.LATITUDE,
    names.LONGITUDE,
    names.COST,
    names.VR_CAPACITY,
    names.PORT_RANGE,
)


def _sites(preview: Preview, manifests: _Manifests) -> Iterator[str]:
    """Each site is named once, at the first place that has it."""
    network = preview.geography.network
    first: dict[str, tuple[Key, str]] = {}
    for key in preview.subjects():
        for at, origin in _origins(preview, key):
            for site in origin.latencies_ms or filter(None, [origin.site]):
                if site not in first:
                    first[site] = key, f"{at}.{'site' if origin.site else 'latenciesMs'}"
    unknown = (site for site in first if site not in network.index)
    for site in islice(unknown, MOST_PROBLEMS):
        key, field = first[site]
        yield (
            f"{manifests[key].describe()}: {field}: no node, link or report names the site "
            f"{shown(site)}{_suggestion(site, list(network.index))}"
        )
    alone = (network.source != Source.UNKNOWN).sum(axis=1) == 1
    connected = [site for site, index in network.index.items() if not alone[index]]
    nodes = {node.site: node for node in reversed(preview.geography.table.nodes)}
    for site, node in nodes.items() if connected else ():
        located = node.location or network.sites[network.index[site]].location
        if alone[network.index[site]] and site not in first and not located:
            yield (
                f"{manifests[Key('Node', '', node.name)].describe()}: metadata.labels: no latency "
                f"to its site {shown(site)} is known{_suggestion(site, connected)}"
            )


def _suggestion(site: str, known: list[str]) -> str:
    # Two swapped letters are too much of a short name for `closest`.
    swapped = (other for other in known if sorted(other) == sorted(site))
    meant = closest(site, known) or next(swapped, None)
    meant = meant or next((other for other in known if _one_off(site, other)), None)
    return f"; did you mean {shown(meant)}?" if meant else ""


def _one_off(first: str, second: str) -> bool:
    return len(first) == len(second) > 2 and sum(map(str.__ne__, first, second)) == 1


def _origins(preview: Preview, key: Key) -> Iterator[tuple[str, Origin]]:
    if key.kind == "Pod":
        notes = preview.given[key]["metadata"].get("annotations") or {}
        try:
            origins = annotated_clients(notes.get(names.CLIENTS), None)[0].origins
        except InvalidResource:
            return
        at = f"metadata.annotations[{names.CLIENTS}]"
    elif (spec := preview.state.workloads[key].spec) is None or key.kind == "VRFleet":
        return
    elif key.kind in _CLIENTS:
        at, origins = f"spec.{_CLIENTS[key.kind]}", getattr(spec, _CLIENTS[key.kind])
    else:
        yield ("spec", spec) if key.kind == "VRUser" else ("spec.user", spec.user)
        return
    yield from ((f"{at}[{index}]", origin) for index, origin in enumerate(origins))


def _stale_reports(preview: Preview, manifests: _Manifests) -> Iterator[str]:
    survey = preview.state.survey
    limit = survey.declared.stale_after_seconds
    stale = [
        name
        for name, reading in survey.readings.items()
        if reading.measured_at is not None and preview.now > reading.measured_at + limit
    ]
    if stale:
        others = f", like {len(stale) - 1:,} more" if len(stale) > 1 else ""
        place = manifests[Key("LatencyReport", "", stale[0])].describe()
        yield f"{place}: spec.measuredAt: is over {limit:g} s ago, so it is ignored{others}"


def _absent_nodes(preview: Preview, manifests: _Manifests) -> Iterator[str]:
    for key, workload in preview.state.workloads.items():
        named = {entry["node"] for entry in statuses.entries(workload.status)}
        if workload.status.get("phase") not in ("Succeeded", "Failed") and key.kind != "VRUser":
            for node in sorted(named - preview.state.ledger.nodes.keys()):
                yield f"{manifests[key].describe()}: status: there is no node {shown(node)}"
