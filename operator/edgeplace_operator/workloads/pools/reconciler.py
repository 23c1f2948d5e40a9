"""Keeps each site of a ServerPool at its target, with servers of the present template."""

from dataclasses import dataclass

import numpy as np

from edgeplace_operator.api.pools import ServerPoolSpec
from edgeplace_operator.cache.latency import Ints
from edgeplace_operator.cache.snapshot import ReconcileRequest, Snapshot
from edgeplace_operator.core.actions import Delete, Outcome, Start
from edgeplace_operator.core.capacity import Flags, Floats
from edgeplace_operator.core.templates import TemplateInfo
from edgeplace_operator.scheduler.binding import template_conflicts
from edgeplace_operator.scheduler.manifests import pod_name
from edgeplace_operator.workloads.pools import status
from edgeplace_operator.workloads.pools.rollout import Rollout
from edgeplace_operator.workloads.pools.servers import review
from edgeplace_operator.workloads.pools.sizing import limits_of, size
from edgeplace_operator.workloads.pools.template import sdk_image

_STARTS_AT_ONCE = 50
_PLENTY = 10**6


@dataclass
class _Names:
    used: int = 0


def reconcile(snapshot: Snapshot, request: ReconcileRequest) -> Outcome:
    spec: ServerPoolSpec = request.owner.spec
    outcome, table, capacity = Outcome(request.key), snapshot.table, snapshot.capacity
    template = request.template_info(spec, sdk_image=sdk_image(spec, snapshot.settings))
    if request.awaited:
        return outcome
    servers = review(snapshot, request, template, outcome)
    rollout = Rollout(snapshot, request, template.revision, servers, outcome)

    forbidden, delegated = template_conflicts(snapshot, request, template)
    allowed = table.open_to(template.needs.rules) & ~forbidden
    copies = np.minimum(capacity.copies_beside_spare(template.needs), _PLENTY) * allowed
    held = np.array([len(servers.at(site)) for site in range(len(table.sites))], np.int64)
    room = table.sum_by_site(copies).astype(np.int64)
    sizing = size(snapshot, request, template.needs, held, held + room, outcome)

    wanted = np.minimum(sizing.refill, held + room)
    copies *= ~_avoided(snapshot, request, outcome)
    could_fit = table.sum_by_site(allowed & capacity.room_for(template.needs)).astype(np.int64)
    usable = table.sum_by_site(copies).astype(np.int64)
    starts, stops = rollout.changes(wanted, usable, could_fit, spec.max_idle)
    outcome.actions += map(Delete, stops)
    most = _STARTS_AT_ONCE
    if request.state.denied:  # Servers that may not be deleted must not pile up.
        present = sum(not (pod.finished or pod.terminating) for pod in request.pods)
        most = min(most, max(min(spec.max_idle, 2 * int(wanted.sum())) - present, 0))
    _start(snapshot, request, template, starts, most, copies, delegated, outcome)
    least = np.minimum(*limits_of(spec, table.sites)) * (table.sum_by_site(allowed) > 0)
    outcome.short_of_room = bool(
        (np.maximum(sizing.refill, least) > held + room).any() or servers.old
    )

    gone = {pod.key for pod in stops}
    staying = [pod for pod in servers.all() if pod.key not in gone]
    status.report(snapshot, request, outcome, template, staying, sizing, wanted, rollout)
    return outcome


def _avoided(snapshot: Snapshot, request: ReconcileRequest, outcome: Outcome) -> Flags:
    """The nodes on which a server has just failed."""
    index, state = snapshot.table.index, request.state
    state.avoided = {name: each for name, each in state.avoided.items() if name in index}
    avoided = np.zeros(len(index), dtype=np.bool_)
    for name, backoff in state.avoided.items():
        if snapshot.now < backoff.retry_at:
            avoided[index[name]] = True
            outcome.requeue_at(backoff.retry_at)
    return avoided


def _start(
    snapshot: Snapshot,
    request: ReconcileRequest,
    template: TemplateInfo,
    starts: Ints,
    most: int,
    copies: Floats,
    delegated: Flags,
    outcome: Outcome,
) -> None:
    """Takes the sites in turns, and packs each: the cheapest nodes, and of these the fullest."""
    table, capacity, names = snapshot.table, snapshot.capacity, request.state.of(_Names)
    if not starts.any():
        return
    failed = np.zeros(len(table), dtype=np.bool_)
    failed[[table.index[name] for name in request.state.avoided]] = True
    empty = ~capacity.in_use
    empty[list(capacity.spare_ports)] = False
    order = np.lexsort((copies, empty, table.cost, failed))
    order = order[copies[order] > 0]
    turns = sorted(
        (turn, site)
        for site in np.flatnonzero(starts).tolist()
        for turn in range(min(starts[site], _STARTS_AT_ONCE))
    )
    for _, site in turns[:most]:
        index = int(order[((table.site_of[order] == site) & (copies[order] > 0)).argmax()])
        copies[index] -= 1
        capacity.add_spare(index, template.needs)
        names.used += 1
        name = pod_name(request.owner, request.owner.version, names.used)
        node, pool = table.nodes[index].name, request.key.name
        outcome.actions.append(
            Start(name, node, template, bool(delegated[index]), match="", pool=pool)
        )
