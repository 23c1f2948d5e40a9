"""The entry of each workload and ordinary pod of a preview."""

from collections.abc import Iterable

from edgeplace_operator.api import names
from edgeplace_operator.api.errors import InvalidResource
from edgeplace_operator.api.kinds import KINDS
from edgeplace_operator.core.pods import Key
from edgeplace_operator.scheduler import statuses
from edgeplace_operator.simulation.preview import Preview
from edgeplace_operator.workloads.pods.reconciler import annotated_clients
from edgeplace_operator.workloads.registry import REGISTRY
from edgeplace_operator.workloads.summary import (
    Client,
    Entry,
    Host,
    Standing,
    SummaryInput,
    measured,
)


def planned_entries(preview: Preview, keys: Iterable[Key]) -> list[Entry]:
    """As the plan has them."""
    return [_entry(preview, key, planned=True) for key in keys]


def given_entry(preview: Preview, key: Key) -> Entry:
    """As the input says that it is."""
    return _entry(preview, key, planned=False)


def kind_order(key: Key) -> int:
    """Kinds are shown in the order of the resource reference, and ordinary pods last."""
    return [*KINDS, "Pod"].index(key.kind)


def _entry(preview: Preview, key: Key, *, planned: bool) -> Entry:
    if key.kind == "Pod":
        return _of_pod(preview, key, planned=planned)
    cache, entry = preview.cache, Entry(key)
    workload, given = cache.workloads[key], preview.given[key].get("status") or {}
    status = workload.status if planned else given
    placed = statuses.condition(status, "Placed")
    entry.message = placed.get("message", "") if placed.get("status") == "False" else ""
    entry.hosts = [Host(pod["node"], pod.get("name", "")) for pod in statuses.entries(status)]
    if workload.spec is not None and (summarize := REGISTRY[key.kind].summarize):
        users = (_entry(preview, user, planned=planned) for user in cache.users.get(key, ()))
        parent = cache.workloads.get(workload.parent) if workload.parent else None
        known = (parent, users, preview.latency_map, preview.lost)
        try:
            summarize(entry, SummaryInput(workload.spec, status, given, *known))
        except Exception as error:
            entry.message = f"edgeplace failed to show it: {error!r}"
    unserved = any(client.node is None and client.heads for client in entry.clients)
    if entry.standing is Standing.PLACED and (unserved or entry.message):
        entry.standing = Standing.PARTIAL if entry.hosts or entry.held else Standing.WAITING
    if workload.deleting:
        entry.standing, entry.note = Standing.ENDED, "being deleted"
    return entry


def _of_pod(preview: Preview, key: Key, *, planned: bool) -> Entry:
    entry, body = Entry(key), preview.given[key]
    node = (body.get("spec") or {}).get("nodeName") or None
    if planned:
        pod = preview.cache.pods.get(key)
        entry.message = f"it ends with its node, {node}" if pod is None else ""
        node = pod.node if pod else None
        if pod is None:
            entry.standing = Standing.LOST
        elif node is None:
            entry.message = pod.unschedulable or "it waits for another scheduler, or a gate"
    if node:
        entry.hosts = [Host(node)]
    elif entry.standing is Standing.PLACED:
        entry.standing = Standing.WAITING
    notes = body["metadata"].get("annotations") or {}
    try:
        asked = annotated_clients(notes.get(names.CLIENTS), notes.get(names.MAX_LATENCY))[0]
    except InvalidResource:  # The planner reports it.
        return entry
    entry.clients = [
        measured(Client(name, origin, asked.bound, node, None), preview.latency_map)
        for name, origin in zip(asked.names, asked.origins, strict=True)
    ]
    return entry
