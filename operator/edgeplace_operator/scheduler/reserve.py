"""Assumes a plan's actions in the cache ahead of their writes, if the cluster still allows them."""

from dataclasses import replace

from edgeplace_operator.cache.cache import Cache
from edgeplace_operator.cache.pods import ASSUMED_UID
from edgeplace_operator.cache.snapshot import ReconcileRequest, Snapshot
from edgeplace_operator.cache.state import Backoff
from edgeplace_operator.core.actions import Action, Bind, Create, Delete, HandOver, Outcome, Start
from edgeplace_operator.core.pods import Key, parse_pod
from edgeplace_operator.scheduler.manifests import pod_manifest


def reserve(cache: Cache, snapshot: Snapshot, request: ReconcileRequest, outcome: Outcome) -> bool:
    """Assumes all of an outcome's actions, or none. Returns which.

    A pool's actions do not depend on each other, so it keeps those that still hold.
    """
    _heed_denial(cache, snapshot, request, outcome)
    planned, outcome.actions = outcome.actions, []
    for action in planned:
        if assumed := _assume(cache, snapshot, request, action):
            outcome.actions.append(assumed)
        elif cache.is_pool(request.key):
            cache.queue.add(request.key)
        else:
            take_back(cache, outcome)
            return False
    return True


def take_back(cache: Cache, outcome: Outcome) -> None:
    """Undoes what was assumed, and has not been written."""
    for action in outcome.actions:
        match action:
            case Create(pod):
                cache.pods.forget(pod.key)
            case Bind(pod):
                cache.pods.assume_bound(pod, None)
            case HandOver(pod):
                cache.pods.assume_handed_over(pod, None)
            case Delete(pod) if cache.is_pool(outcome.key):
                cache.pods.assume_deleted(pod, terminating=False)


def _heed_denial(
    cache: Cache, snapshot: Snapshot, request: ReconcileRequest, outcome: Outcome
) -> None:
    if not (denied := request.state.denied):
        return
    if not outcome.actions:  # It no longer wants what was denied.
        request.state.denied = None
        cache.queue.add(request.key)
    elif cache.is_pool(request.key) and snapshot.now < denied.retry_at:
        # Taking an assumed deletion back would call for the next plan at once.
        outcome.actions = [each for each in outcome.actions if not isinstance(each, Delete)]
        outcome.requeue_at(denied.retry_at)


def _assume(
    cache: Cache, snapshot: Snapshot, request: ReconcileRequest, action: Action
) -> Action | None:
    match action:
        case Start():
            return _create(cache, snapshot, request, action)
        case HandOver():
            return _hand_over(cache, snapshot, request, action)
        case Bind(pod, node) if not pod.managed:
            capacity = cache.ledger.capacity()
            index = capacity.table.index.get(node)
            if index is None or not capacity.accepts(index, pod.needs):
                return None
            cache.pods.assume_bound(pod, node)
        case Delete(pod) if cache.is_pool(request.key):
            current = cache.pods.get(pod.key)
            if not (current and current.managed and current.managed.owner == request.key):
                return None
            cache.pods.assume_deleted(pod)  # So that no match is given it meanwhile.
    return action


def _create(
    cache: Cache, snapshot: Snapshot, request: ReconcileRequest, start: Start
) -> Create | None:
    spare = cache.is_pool(request.key)
    if Key("Pod", request.key.namespace, start.name) in cache.pods:
        if not spare:  # A pool just takes another name.
            message = f"a pod named {start.name} exists, and is not this workload's"
            state = cache.states[request.key] = request.state
            state.refused = Backoff.after(state.refused, message, snapshot.now, first_wait=1)
        return None
    capacity, needs = cache.ledger.capacity(), start.template_info.sized(start.seats)
    index = capacity.table.index.get(start.node)
    if index is None or not capacity.accepts(index, needs):
        return None
    if spare and not capacity.copies_beside_spare(needs)[index]:
        return None
    ports = cache.ledger.choose_ports(start.node, needs)
    if ports is None or (start.bandwidth and _links_were_taken(cache, snapshot)):
        return None
    body = pod_manifest(request.owner, start, capacity.table.nodes[index], ports)
    pod = parse_pod(body)
    pod = replace(pod, uid=ASSUMED_UID, needs=replace(pod.needs, requests=needs.requests))
    cache.pods.put(pod)
    snapshot.reservations += start.bandwidth is not None
    return Create(pod, body, start)


def _hand_over(
    cache: Cache, snapshot: Snapshot, request: ReconcileRequest, action: HandOver
) -> HandOver | None:
    server, capacity = cache.pods.get(action.pod.key), cache.ledger.capacity()
    if not (server and server.managed and server.uid == action.pod.uid):
        return None
    index = capacity.table.index.get(server.node or "")
    if not cache.ledger.is_spare(server) or server.terminating or server.ending:
        return None
    if server.serving != action.pod.serving or index is None:
        return None
    if not capacity.accepts(index, server.needs) or (
        action.bandwidth and _links_were_taken(cache, snapshot)
    ):
        return None
    managed = replace(
        server.managed,
        owner=request.key,
        owner_uid=request.owner.uid,
        bandwidth=action.bandwidth,
        warm=server.serving,
    )
    cache.pods.assume_handed_over(server, managed)
    snapshot.reservations += action.bandwidth is not None
    return replace(action, pod=server)


def _links_were_taken(cache: Cache, snapshot: Snapshot) -> bool:
    """Whether a plan that was made at the same time has reserved bandwidth."""
    return cache.ledger.reservations != snapshot.reservations
