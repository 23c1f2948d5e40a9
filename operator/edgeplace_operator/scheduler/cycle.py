"""The two ends of a plan: taking a snapshot of the cache, and reserving the result in it."""

import weakref
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from edgeplace_operator.cache.cache import Cache
from edgeplace_operator.cache.snapshot import ReconcileRequest, Snapshot
from edgeplace_operator.cache.state import ReconcileState
from edgeplace_operator.core.actions import Bind, Create, HandOver, Outcome, Start
from edgeplace_operator.core.pods import Key
from edgeplace_operator.scheduler.dry_runs import look_up
from edgeplace_operator.scheduler.reserve import reserve, take_back

_MOST_CONFLICTS = 5
_MOST_DROPS = 2
"""How many plans in a row are dropped for changed inputs before one is accepted anyway."""


@dataclass
class Cycle:
    """One scheduling cycle: what it plans for, and from what."""

    snapshot: Snapshot
    requests: list[ReconcileRequest]
    releases: int
    """The cache's count of freed room when the cycle began."""
    void: set[Key] = field(default_factory=set)
    """Keys that have been handed back to the queue, and whose outcomes must be ignored."""


def begin_cycle(cache: Cache, keys: Iterable[Key], now: float) -> Cycle:
    """Takes the keys from the work queue, with a snapshot. The cache must have a latency map."""
    latency_map, queue, ledger = cache.latency_map(), cache.queue, cache.ledger
    assert latency_map is not None
    requests = {}
    for key in list(keys):
        queue.start(key)
        if request := request_for(cache, key):
            requests[key] = request
        else:
            queue.done(key)
    capacity = ledger.capacity().copy()
    index = capacity.table.index
    nominations = [
        nomination
        for key, nomination in cache.unschedulable.nominations.items()
        if key not in requests and nomination.node in index
    ]
    for nomination in nominations:
        capacity.take(index[nomination.node], nomination.needs)
    snapshot = Snapshot(
        now=now,
        settings=cache.settings,
        latency_map=latency_map,
        capacity=capacity,
        with_anti_affinity=list(ledger.with_anti_affinity.values()),
        with_bandwidth=list(ledger.with_bandwidth.values()),
        nominations=nominations,
        moves=sum(count for key, count in cache.moves.items() if key not in requests),
        prices=cache.demand.prices and cache.demand.prices.on(capacity.table),
        may_search=cache.damaged.isdisjoint(requests),
        reservations=ledger.reservations,
        window_end=cache.window_end,
    )
    for pool in {
        each.pool.key: each.pool for each in requests.values() if each.pool and not each.pods
    }.values():
        snapshot.servers[pool.key] = cache.pods.spare_servers(pool, now)
    for request in requests.values() if cache.admission else ():
        assert cache.admission is not None
        # A weak reference, or each request would live on until a garbage collection.
        request.dry_runs = partial(look_up, cache.admission, snapshot, weakref.proxy(request))
    return Cycle(snapshot, list(requests.values()), cache.releases)


def request_for(cache: Cache, key: Key) -> ReconcileRequest | None:
    """Copies what is needed to plan for a key. None if there is nothing to plan."""
    state = cache.states.get(key) or ReconcileState()
    if key.kind == "Pod":
        pod = cache.pods.get(key)
        return ReconcileRequest(key, state.copy(0), None, [pod]) if pod and pod.request else None
    users = [cache.workloads[user] for user in sorted(cache.users.get(key, ()))]
    workload = cache.workloads.get(key)
    if workload is None:
        return ReconcileRequest(key, ReconcileState(), None, [], users=users) if users else None
    pods = cache.pods.owned_by(key, workload.uid)
    pool = cache.workloads.get(named) if (named := workload.pool) else None
    return ReconcileRequest(
        key=key,
        state=state.copy(workload.generation, keep_avoided=workload.traits.replicated),
        workload=workload,
        pods=pods,
        unfit=frozenset(p.uid for p in pods if not (p.node or cache.ledger.still_fits(p))),
        deleted_pod=cache.deleted_pod.get(key),
        users=users,
        pool=pool if pool and not pool.deleting else None,
        use=cache.demand.record(key).use() if workload.traits.spare else None,
        warnings={pod.uid: cache.warnings[pod.uid] for pod in pods if pod.uid in cache.warnings},
        services=cache.services.owned_by(key, workload.uid),
    )


def commit(cache: Cache, cycle: Cycle, outcomes: Iterable[Outcome]) -> list[Outcome]:
    """The outcomes that still hold, with their room reserved and only the statuses that are news.

    The caller carries each out and then marks its key done. The others are due again.
    """
    requests, accepted = {request.key: request for request in cycle.requests}, []
    unused: list[str] = []
    if solves := [each.seconds for each in cycle.snapshot.solves if each.name != "sessions"]:
        cache.rest_after(sum(solves), cycle.snapshot.now)
    for outcome in outcomes:
        request = requests[outcome.key]
        try:
            if _is_stale(cache, cycle, request):
                if cache.queue.is_invalidated(request.key):
                    unused += _nodes_taken(outcome)
                cache.queue.add(request.key)
            elif reserve(cache, cycle.snapshot, request, outcome):
                _record(cache, cycle, request, outcome)
                accepted.append(outcome)
                continue
            else:
                _retry(cache, request.key, cycle.snapshot.now)
        except Exception as error:
            take_back(cache, outcome)
            cache.fail(request.key, error, cycle.snapshot.now)
        cache.queue.done(request.key)
    if unused:  # Others of this plan may be waiting for room that was never taken.
        cache.unschedulable.room_came_free(unused)
    return accepted


def _nodes_taken(outcome: Outcome) -> list[str]:
    nodes = [outcome.nomination.node] if outcome.nomination else []
    for action in outcome.actions:
        if isinstance(action, Start | Bind):
            nodes.append(action.node)
        elif isinstance(action, HandOver) and action.pod.node:
            nodes.append(action.pod.node)
    return nodes


def _retry(cache: Cache, key: Key, now: float) -> None:
    """Other work took its room. If that keeps happening, the plan is wrong, and must not spin."""
    state = cache.states.setdefault(key, ReconcileState())
    state.conflicts += 1
    if (extra := state.conflicts - _MOST_CONFLICTS) <= 0:
        cache.queue.add(key)
    else:
        cache.queue.set_requeue_time(key, now + 0.01 * 2 ** min(extra, 12))


def _is_stale(cache: Cache, cycle: Cycle, request: ReconcileRequest) -> bool:
    if cache.queue.is_invalidated(request.key):
        return True
    workload, latency_map = cache.workloads.get(request.key), cache.latency_map()
    if cache.is_pool(request.key):  # Its plan holds whatever the network has done since.
        latency_map = cycle.snapshot.latency_map
    same_spec = not (workload and request.workload) or workload.spec is request.owner.spec
    if same_spec and latency_map and latency_map.network is cycle.snapshot.latency_map.network:
        return False
    state = cache.states.setdefault(request.key, ReconcileState())
    state.drops += 1
    cache.queue.add(request.key)
    return state.drops <= _MOST_DROPS


def _record(cache: Cache, cycle: Cycle, request: ReconcileRequest, outcome: Outcome) -> None:
    key, queue = request.key, cache.queue
    users = {user.key: user.uid for user in request.users}
    outcome.statuses = {
        whose: status
        for whose, status in outcome.statuses.items()
        if whose in cache.workloads
        and (whose == key or users[whose] == cache.workloads[whose].uid)
        and cache.plan_status(whose, status)
    }
    if request.arrival:
        cache.demand.add(request.arrival)
    pod = cache.pods.get(key)
    if request.workload is None and not (pod and pod.request):  # It has just been bound.
        return
    cache.states[key] = request.state
    cache.damaged.discard(key)
    cache.window_end = max(cache.window_end, cycle.snapshot.window_end)
    if request.workload:
        _note_waiting(cache, request, outcome)
    # That a match has run must outlive this plan, whose status is lost if leadership ends first.
    if key in cache.deleted_pod and not cache.deleted_pod[key].started:
        del cache.deleted_pod[key]
    cache.waiting.pop(key, None)
    if outcome.waiting:
        cache.waiting[key] = outcome.waiting
    queue.set_requeue_time(key, outcome.requeue_time)
    cache.unschedulable.set_nomination(key, outcome.nomination)
    _set_hint(cache, cycle, outcome)
    (cache.queued.add if outcome.queued else cache.queued.discard)(key)
    if cache.moves.pop(key, 0) > outcome.moves:
        queue.add_all(cache.queued)
    if outcome.moves:
        cache.moves[key] = outcome.moves


def _note_waiting(cache: Cache, request: ReconcileRequest, outcome: Outcome) -> None:
    """Has a session woken by its pool, and a pool by room. Either may have come during the plan."""
    key, demand = request.key, cache.demand
    waits = bool(outcome.waiting) and not request.pods
    for action in outcome.actions if request.pool else ():
        if isinstance(action, Create | HandOver) and request.pool:
            demand.count_start(request.pool.key, warm=action.pod.serving)
    demand.set_waiting(cache.workloads[key], waits)
    if waits and (named := request.owner.pool):
        pool = cache.workloads.get(named)
        spec = pool.spec if pool and not pool.deleting else None
        if spec is not (request.pool and request.pool.spec):
            cache.queue.add(key)
    (demand.short_of_room.add if outcome.short_of_room else demand.short_of_room.discard)(key)


def _set_hint(cache: Cache, cycle: Cycle, outcome: Outcome) -> None:
    """Stores the queueing hint, and makes up for any event that came during the plan."""
    key, hint, latency_map = outcome.key, outcome.hint, cache.latency_map()
    same_nodes = latency_map and latency_map.table is cycle.snapshot.table
    cache.unschedulable.set_hint(key, hint if same_nodes else None)
    if latency_map is not cycle.snapshot.latency_map and (hint or key in cache.replicated):
        if same_nodes and key not in cache.replicated:
            cache.unschedulable.retry_last(key, cycle.snapshot.now)
        else:
            cache.queue.add(key)
    if cache.releases == cycle.releases:
        return
    if outcome.short_of_room:
        cache.queue.add(key)
    if hint and same_nodes:
        room = np.isfinite(hint.cost) & cache.ledger.capacity().room_for(hint.needs)
        nodes = cycle.snapshot.table.nodes
        cache.unschedulable.room_came_free(nodes[index].name for index in np.flatnonzero(room))
