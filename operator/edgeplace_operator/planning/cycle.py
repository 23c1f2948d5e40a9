"""The two ends of a plan: taking a snapshot of the state, and entering the result in it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from edgeplace_operator.cluster.pods import Key, Pod, parse_pod
from edgeplace_operator.planning.actions import Bind, Create, Outcome, Start
from edgeplace_operator.planning.manifests import pod_manifest
from edgeplace_operator.planning.memo import Memo, Setback
from edgeplace_operator.planning.podbook import UNBORN
from edgeplace_operator.planning.snapshot import Snapshot, Subject
from edgeplace_operator.planning.state import State

_MOST_DROPS = 2
"""Inputs that change faster than a solve must not keep a workload from ever being placed."""


@dataclass
class Batch:
    snapshot: Snapshot
    subjects: list[Subject]
    releases: int


def take(state: State, keys: Iterable[Key], now: float) -> Batch:
    """Its subjects are busy until they are released. The state must have a geography."""
    geography, agenda, ledger = state.geography(), state.agenda, state.ledger
    assert geography is not None
    subjects = {}
    for key in list(keys):
        agenda.take(key)
        if subject := subject_of(state, key):
            subjects[key] = subject
        else:
            agenda.release(key)
    capacity = ledger.capacity().copy()
    index = capacity.table.index
    holds = [h for key, h in agenda.holds.items() if key not in subjects and h.node in index]
    for hold in holds:
        capacity.take(index[hold.node], hold.needs)
    snapshot = Snapshot(
        now=now,
        settings=state.settings,
        geography=geography,
        capacity=capacity,
        repelling=list(ledger.repelling.values()),
        reserving=list(ledger.reserving.values()),
        holds=holds,
        moves=sum(count for key, count in state.moves.items() if key not in subjects),
    )
    return Batch(snapshot, list(subjects.values()), state.releases)


def subject_of(state: State, key: Key) -> Subject | None:
    """None if there is nothing to plan for the key."""
    memo = state.memos.get(key) or Memo()
    if key.kind == "Pod":
        pod = state.book.pods.get(key)
        return Subject(key, memo.copy(0), None, [pod]) if pod and pod.request else None
    users = [state.workloads[user] for user in sorted(state.users.get(key, ()))]
    users = [user for user in users if not user.deleting]
    workload = state.workloads.get(key)
    if workload is None or workload.deleting:
        return Subject(key, Memo(), None, [], users=users) if users else None
    pods = state.book.owned_by(key, workload.uid)
    services = state.services.items() if key.kind == "EdgeApplication" else ()
    return Subject(
        key=key,
        memo=memo.copy(workload.generation, keep_avoided=key in state.lasting),
        workload=workload,
        pods=pods,
        misfits=frozenset(p.uid for p in pods if not (p.node or state.ledger.still_fits(p))),
        departed=state.departed.get(key),
        users=users,
        services=frozenset(own.name for own, owner in services if owner == (key, workload.uid)),
    )


def commit(state: State, batch: Batch, outcomes: Iterable[Outcome]) -> list[Outcome]:
    """The outcomes that still hold, with their room reserved and only the statuses that are news.

    The caller carries each out and then releases its key. The others are due again.
    """
    subjects, accepted = {subject.key: subject for subject in batch.subjects}, []
    for outcome in outcomes:
        subject = subjects[outcome.key]
        try:
            if not _is_stale(state, batch, subject) and _reserve(state, batch, subject, outcome):
                _enter(state, batch, subject, outcome)
                accepted.append(outcome)
                continue
            state.agenda.wake(subject.key)
        except Exception as error:
            take_back(state, outcome)
            state.fail(subject.key, error, batch.snapshot.now)
        state.agenda.release(subject.key)
    return accepted


def take_back(state: State, outcome: Outcome) -> None:
    """Gives back the room of its pods that were reserved, and not created or bound."""
    for action in outcome.actions:
        if isinstance(action, Create):
            state.book.unreserve(action.pod.key)
        elif isinstance(action, Bind):
            state.book.expect_bound(action.pod, None)


def _is_stale(state: State, batch: Batch, subject: Subject) -> bool:
    if state.agenda.is_overtaken(subject.key):
        return True
    workload, geography = state.workloads.get(subject.key), state.geography()
    same_spec = not (workload and subject.workload) or workload.spec is subject.owner.spec
    if same_spec and geography and geography.network is batch.snapshot.geography.network:
        return False
    memo = state.memos.setdefault(subject.key, Memo())
    memo.drops += 1
    state.agenda.wake(subject.key)
    return memo.drops <= _MOST_DROPS


def _reserve(state: State, batch: Batch, subject: Subject, outcome: Outcome) -> bool:
    """All of its new pods enter the ledger, or none."""
    for position, action in enumerate(outcome.actions):
        if isinstance(action, Start):
            key = Key("Pod", subject.key.namespace, action.name)
            if key in state.book.pods:
                _name_is_taken(state, batch, subject, key)
            create = None if key in state.book.pods else _create(state, batch, subject, action)
            if create is None:
                take_back(state, outcome)
                return False
            outcome.actions[position] = create
            state.book.put(create.pod)
        elif isinstance(action, Bind) and not action.pod.role:
            capacity = state.ledger.capacity()
            index = capacity.table.index.get(action.node)
            if index is None or not capacity.accepts(index, action.pod.needs):
                return False
            state.book.expect_bound(action.pod, action.node)
    return True


def _create(state: State, batch: Batch, subject: Subject, start: Start) -> Create | None:
    capacity, needs = state.ledger.capacity(), start.blueprint.sized(start.seats)
    index = capacity.table.index.get(start.node)
    if index is None or not capacity.accepts(index, needs):
        return None
    ports = capacity.choose_ports(index, needs)
    if ports is None or (start.bandwidth and _links_were_taken(state, batch)):
        return None
    body = pod_manifest(subject.owner, start, capacity.table.nodes[index], ports)
    pod = parse_pod(body)
    pod = replace(pod, uid=UNBORN, needs=replace(pod.needs, requests=needs.requests))
    if start.bandwidth:
        batch.snapshot.reserving.append(pod)
    return Create(pod, body, start)


def _links_were_taken(state: State, batch: Batch) -> bool:
    """By another plan, which was made at the same time."""
    known: list[Pod] = batch.snapshot.reserving
    return not state.ledger.reserving.keys() <= {pod.key for pod in known}


def _name_is_taken(state: State, batch: Batch, subject: Subject, key: Key) -> None:
    message = f"a pod named {key.name} exists, and is not this workload's"
    memo = state.memos[subject.key] = subject.memo
    memo.refused = Setback.after(memo.refused, message, batch.snapshot.now, first_wait=1)


def _enter(state: State, batch: Batch, subject: Subject, outcome: Outcome) -> None:
    key, agenda = subject.key, state.agenda
    users = {user.key: user.uid for user in subject.users}
    outcome.statuses = {
        whose: status
        for whose, status in outcome.statuses.items()
        if whose in state.workloads
        and (whose == key or users[whose] == state.workloads[whose].uid)
        and state.plan_status(whose, status)
    }
    pod = state.book.pods.get(key)
    if subject.workload is None and not (pod and pod.request):
        return
    state.memos[key] = subject.memo
    # That a match has run must outlive this plan, whose status is lost if the term ends first.
    if key in state.departed and not state.departed[key].started:
        del state.departed[key]
    state.waiting.pop(key, None)
    if outcome.waiting:
        state.waiting[key] = outcome.waiting
    agenda.set_timer(key, outcome.wake_at)
    agenda.set_hold(key, outcome.hold)
    _note_want(state, batch, outcome)
    (state.queued.add if outcome.queued else state.queued.discard)(key)
    if state.moves.pop(key, 0) > outcome.moves:
        agenda.wake_all(state.queued)
    if outcome.moves:
        state.moves[key] = outcome.moves


def _note_want(state: State, batch: Batch, outcome: Outcome) -> None:
    """What changed while the plan was made has woken nobody on its behalf."""
    state.agenda.wants.pop(outcome.key, None)
    if not (outcome.want or outcome.key in state.lasting):
        return
    if state.geography() is not batch.snapshot.geography:
        state.agenda.wake(outcome.key)
    elif want := outcome.want:
        state.agenda.wants[outcome.key] = want
        freed = state.releases != batch.releases
        if freed and (want.nodes & state.ledger.capacity().room_for(want.needs)).any():
            state.agenda.wake(outcome.key)
