"""The two ends of a plan: taking a snapshot of the cache, and reserving the result in it."""

import weakref
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial

from edgeplace_operator.cache.cache import Cache
from edgeplace_operator.cache.pods import ASSUMED_UID
from edgeplace_operator.cache.snapshot import ReconcileRequest, Snapshot
from edgeplace_operator.cache.state import Backoff, ReconcileState
from edgeplace_operator.core.actions import Bind, Create, Outcome, Start
from edgeplace_operator.core.pods import Key, Pod, parse_pod
from edgeplace_operator.scheduler.dry_runs import look_up
from edgeplace_operator.scheduler.manifests import pod_manifest

_MOST_DROPS = 2
"""How many plans in a row are dropped for changed inputs before one is accepted anyway."""


@dataclass
class Cycle:
    """One scheduling cycle: what it plans for, and from what."""

    snapshot: Snapshot
    requests: list[ReconcileRequest]
    releases: int
    """The cache's count of freed room when the cycle began."""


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
        h for key, h in queue.nominations.items() if key not in requests and h.node in index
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
    )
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
    users = [user for user in users if not user.deleting]
    workload = cache.workloads.get(key)
    if workload is None:
        return ReconcileRequest(key, ReconcileState(), None, [], users=users) if users else None
    pods = cache.pods.owned_by(key, workload.uid)
    return ReconcileRequest(
        key=key,
        state=state.copy(workload.generation, keep_avoided=key in cache.replicated),
        workload=workload,
        pods=pods,
        unfit=frozenset(p.uid for p in pods if not (p.node or cache.ledger.still_fits(p))),
        deleted_pod=cache.deleted_pod.get(key),
        users=users,
        warnings={pod.uid: cache.warnings[pod.uid] for pod in pods if pod.uid in cache.warnings},
        services=frozenset(cache.services.get((key, workload.uid), ())),
    )


def commit(cache: Cache, cycle: Cycle, outcomes: Iterable[Outcome]) -> list[Outcome]:
    """The outcomes that still hold, with their room reserved and only the statuses that are news.

    The caller carries each out and then marks its key done. The others are due again.
    """
    requests, accepted = {request.key: request for request in cycle.requests}, []
    for outcome in outcomes:
        request = requests[outcome.key]
        try:
            if not _is_stale(cache, cycle, request) and _reserve(cache, cycle, request, outcome):
                _enter(cache, cycle, request, outcome)
                accepted.append(outcome)
                continue
            cache.queue.add(request.key)
        except Exception as error:
            take_back(cache, outcome)
            cache.fail(request.key, error, cycle.snapshot.now)
        cache.queue.done(request.key)
    return accepted


def take_back(cache: Cache, outcome: Outcome) -> None:
    """Gives back the room of its pods that were reserved, and not created or bound."""
    for action in outcome.actions:
        if isinstance(action, Create):
            cache.pods.forget(action.pod.key)
        elif isinstance(action, Bind):
            cache.pods.assume_bound(action.pod, None)


def _is_stale(cache: Cache, cycle: Cycle, request: ReconcileRequest) -> bool:
    if cache.queue.is_invalidated(request.key):
        return True
    workload, latency_map = cache.workloads.get(request.key), cache.latency_map()
    same_spec = not (workload and request.workload) or workload.spec is request.owner.spec
    if same_spec and latency_map and latency_map.network is cycle.snapshot.latency_map.network:
        return False
    state = cache.states.setdefault(request.key, ReconcileState())
    state.drops += 1
    cache.queue.add(request.key)
    return state.drops <= _MOST_DROPS


def _reserve(cache: Cache, cycle: Cycle, request: ReconcileRequest, outcome: Outcome) -> bool:
    """Assumes all of an outcome's new pods in the cache, or none. Returns which."""
    for position, action in enumerate(outcome.actions):
        if isinstance(action, Start):
            key = Key("Pod", request.key.namespace, action.name)
            if key in cache.pods:
                _name_is_taken(cache, cycle, request, key)
            create = None if key in cache.pods else _create(cache, cycle, request, action)
            if create is None:
                take_back(cache, outcome)
                return False
            outcome.actions[position] = create
            cache.pods.put(create.pod)
        elif isinstance(action, Bind) and not action.pod.managed:
            capacity = cache.ledger.capacity()
            index = capacity.table.index.get(action.node)
            if index is None or not capacity.accepts(index, action.pod.needs):
                return False
            cache.pods.assume_bound(action.pod, action.node)
    return True


def _create(cache: Cache, cycle: Cycle, request: ReconcileRequest, start: Start) -> Create | None:
    capacity, needs = cache.ledger.capacity(), start.template_info.sized(start.seats)
    index = capacity.table.index.get(start.node)
    if index is None or not capacity.accepts(index, needs):
        return None
    ports = cache.ledger.choose_ports(start.node, needs)
    if ports is None or (start.bandwidth and _links_were_taken(cache, cycle)):
        return None
    body = pod_manifest(request.owner, start, capacity.table.nodes[index], ports)
    pod = parse_pod(body)
    pod = replace(pod, uid=ASSUMED_UID, needs=replace(pod.needs, requests=needs.requests))
    if start.bandwidth:
        cycle.snapshot.with_bandwidth.append(pod)
    return Create(pod, body, start)


def _links_were_taken(cache: Cache, cycle: Cycle) -> bool:
    """Whether a plan that was made at the same time has reserved bandwidth."""
    known: list[Pod] = cycle.snapshot.with_bandwidth
    return not cache.ledger.with_bandwidth.keys() <= {pod.key for pod in known}


def _name_is_taken(cache: Cache, cycle: Cycle, request: ReconcileRequest, key: Key) -> None:
    message = f"a pod named {key.name} exists, and is not this workload's"
    state = cache.states[request.key] = request.state
    state.refused = Backoff.after(state.refused, message, cycle.snapshot.now, first_wait=1)


def _enter(cache: Cache, cycle: Cycle, request: ReconcileRequest, outcome: Outcome) -> None:
    key, queue = request.key, cache.queue
    users = {user.key: user.uid for user in request.users}
    outcome.statuses = {
        whose: status
        for whose, status in outcome.statuses.items()
        if whose in cache.workloads
        and (whose == key or users[whose] == cache.workloads[whose].uid)
        and cache.plan_status(whose, status)
    }
    pod = cache.pods.get(key)
    if request.workload is None and not (pod and pod.request):
        return
    cache.states[key] = request.state
    if not outcome.actions and request.state.denied:  # It no longer wants what was denied.
        request.state.denied = None
        queue.add(key)
    # That a match has run must outlive this plan, whose status is lost if leadership ends first.
    if key in cache.deleted_pod and not cache.deleted_pod[key].started:
        del cache.deleted_pod[key]
    cache.waiting.pop(key, None)
    if outcome.waiting:
        cache.waiting[key] = outcome.waiting
    queue.set_requeue_time(key, outcome.requeue_time)
    queue.set_nomination(key, outcome.nomination)
    _set_hint(cache, cycle, outcome)
    (cache.queued.add if outcome.queued else cache.queued.discard)(key)
    if cache.moves.pop(key, 0) > outcome.moves:
        queue.add_all(cache.queued)
    if outcome.moves:
        cache.moves[key] = outcome.moves


def _set_hint(cache: Cache, cycle: Cycle, outcome: Outcome) -> None:
    """Stores the queueing hint, or requeues at once if its event came during the plan."""
    cache.queue.hints.pop(outcome.key, None)
    if not (outcome.hint or outcome.key in cache.replicated):
        return
    if cache.latency_map() is not cycle.snapshot.latency_map:
        cache.queue.add(outcome.key)
    elif hint := outcome.hint:
        cache.queue.hints[outcome.key] = hint
        freed = cache.releases != cycle.releases
        if freed and (hint.nodes & cache.ledger.capacity().room_for(hint.needs)).any():
            cache.queue.add(outcome.key)
