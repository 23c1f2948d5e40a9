"""The status of a ServerPool."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from edgeplace.pools import Sizing
from edgeplace_operator.api.pools import ServerPoolSpec
from edgeplace_operator.cache.latency import Ints
from edgeplace_operator.cache.snapshot import ReconcileRequest, Snapshot
from edgeplace_operator.core.actions import Outcome, Start
from edgeplace_operator.core.capacity import Flags
from edgeplace_operator.core.needs import Needs
from edgeplace_operator.core.pods import Pod
from edgeplace_operator.core.templates import TemplateInfo
from edgeplace_operator.scheduler import statuses
from edgeplace_operator.scheduler.dry_runs import retry_dry_run
from edgeplace_operator.scheduler.filters import Clients, node_rejections
from edgeplace_operator.scheduler.statuses import Condition
from edgeplace_operator.scheduler.waiting import why_waiting
from edgeplace_operator.workloads.pools.events import events_of
from edgeplace_operator.workloads.pools.rollout import Rollout
from edgeplace_operator.workloads.pools.sizing import limits_of, start_seconds

_PAUSE_SECONDS = 0.5
"""Counts change with every match, and are written no more often than this."""
_NAMED_SITES = 5


@dataclass
class _Written:
    at: float = -math.inf


def report(
    snapshot: Snapshot,
    request: ReconcileRequest,
    outcome: Outcome,
    template: TemplateInfo,
    servers: list[Pod],
    sizing: Sizing,
    targets: Ints,
    rollout: Rollout,
) -> None:
    """Sets the status, and its Events."""
    assert request.use is not None
    pool, table, now = request.owner, snapshot.table, snapshot.now
    counts: dict[str, Counter[int]] = {"idle": Counter(), "starting": Counter(), "inUse": Counter()}
    places = [(pod.place, "idle" if pod.serving else "starting", 1) for pod in servers]
    places += [(each.node, "starting", 1) for each in outcome.actions if isinstance(each, Start)]
    places += [(node, "inUse", count) for node, count in request.use.in_use.items()]
    for node, state, count in places:
        counts[state][table.site_of.item(table.index[node]) if node in table.index else -1] += count
    able = able_sites(snapshot, template.needs)
    minimums = np.minimum(*limits_of(pool.spec, table.sites))
    least = minimums * able
    reasons = [
        "Room" if short and reason != "max_idle" else reason.title().replace("_", "")
        for reason, short in zip(sizing.reason, least > sizing.target, strict=True)
    ]
    shown = {
        *np.flatnonzero(targets + least + able * sizing.rate).tolist(),
        *(s for c in counts.values() for s in c),
    }
    sites = [
        {"name": table.sites[site], **{state: count[site] for state, count in counts.items()}}
        | {"target": targets.item(site), "reason": reasons[site]}
        for site in sorted(shown - {-1})
    ]
    fields = {state: count.total() for state, count in counts.items()}
    seconds = start_seconds(request)
    placed = _placed(snapshot, request, template, able)
    refusal = retry_dry_run(snapshot, request, outcome)
    if placed.reason == statuses.UNSCHEDULABLE:
        placed = placed._replace(message=placed.message + refusal)
    is_wanted = targets.any() or sizing.rate.any() or (pool.spec.max_idle and minimums.any())
    settled = rollout.condition(None if able.any() else placed.message)
    if settled.holds and not placed.holds:  # `kubectl get` shows this one.
        settled = placed
    conditions = {
        "Placed": placed,
        "Ready": _ready(fields["idle"], bool(is_wanted), settled),
        "Settled": settled,
        "ScalingLimited": _limited(
            pool.spec,
            sizing,
            [table.sites[s] for s in sorted(shown - {-1}) if reasons[s] == "Room" and able[s]],
        ),
    }
    before = {name: statuses.condition(pool.status, name).get("reason") for name in conditions}
    more = {"startSeconds": seconds and round(seconds, 1), "sites": sites}
    statuses.report(outcome, pool, now, fields | more, **conditions)

    written = request.state.of(_Written)
    if outcome.statuses[pool.key] == pool.status:
        return
    same = all(before[name] == conditions[name].reason for name in ("Placed", "Settled"))
    if snapshot.settings.damp_statuses and same and now < written.at + _PAUSE_SECONDS:
        del outcome.statuses[pool.key]
        outcome.requeue_at(written.at + _PAUSE_SECONDS)
    else:
        written.at = now
        outcome.events += events_of(before, conditions)


def able_sites(snapshot: Snapshot, needs: Needs) -> Flags:
    """Those with a node that can run such a server, if need be once its matches end."""
    table, large_enough = snapshot.table, np.isfinite(snapshot.capacity.shortfall(needs))
    if needs.host_ports:
        large_enough &= ~snapshot.capacity.clashes(needs) | snapshot.capacity.in_use
    return table.sum_by_site(table.open_to(needs.rules) & large_enough) > 0


def _placed(
    snapshot: Snapshot, request: ReconcileRequest, template: TemplateInfo, able: Flags
) -> Condition:
    table, spec = snapshot.table, request.owner.spec
    if refused := request.state.refused:
        return Condition(False, statuses.POD_REFUSED, refused.message)
    if not able.any():
        rejections, nobody = node_rejections(snapshot, template.needs), Clients("", [], [], None)
        message = why_waiting(snapshot, template.needs, nobody, rejections, "ruled out")
        return Condition(False, statuses.UNSCHEDULABLE, message)
    sites = {table.sites[site] for site in np.flatnonzero(able)}
    if missing := [site.name for site in spec.sites if site.min and site.name not in sites]:
        message = f"no node can run its template at {_listed(missing)}, where it has a minimum"
        return Condition(False, statuses.UNSCHEDULABLE, message)
    return Condition(True, "Schedulable", f"sites that can run its template: {len(sites)}")


def _ready(idle: int, is_wanted: bool, settled: Condition) -> Condition:
    if idle:
        return Condition(True, "ServersIdle", "servers are ready for matches")
    if not is_wanted:
        return Condition(True, "NoDemand", "it has no minimum and no recent match, so no server")
    cause = f": {settled.message}" if not settled.holds else ""
    return Condition(False, "Empty", f"no server is ready, so matches start cold{cause}")


def _limited(spec: ServerPoolSpec, sizing: Sizing, full: list[str]) -> Condition:
    if sizing.capped:
        message = f"maxIdle, {spec.max_idle}, is less than its minimums or warmRatio need"
        return Condition(True, "MaxIdle", message)
    if full:
        return Condition(True, "NoRoom", f"there is no room for more servers at {_listed(full)}")
    return Condition(False, "WithinLimits", "every site can have its target")


def _listed(sites: list[str]) -> str:
    more = len(sites) - _NAMED_SITES
    return ", ".join(sites[:_NAMED_SITES]) + (f" and {more} more" if more > 0 else "")
