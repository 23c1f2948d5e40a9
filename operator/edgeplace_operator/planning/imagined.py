"""A cluster that exists only in a `State`, where every write succeeds and every pod starts."""

import math
from collections.abc import Iterable
from dataclasses import replace

from edgeplace_operator.cluster.pods import Key, Pod
from edgeplace_operator.planning import actions, cycle
from edgeplace_operator.planning.actions import Outcome
from edgeplace_operator.planning.memo import Setback
from edgeplace_operator.planning.planner import plan
from edgeplace_operator.planning.snapshot import Solve
from edgeplace_operator.planning.state import State

_MOST_ROUNDS = 200


class ImaginedCluster:
    """With `ready`, its pods say that they run; without, that they only will."""

    def __init__(self, state: State, *, ready: bool = False) -> None:
        self.state = state
        self.outcomes: list[Outcome] = []
        """All that was carried out, in order."""
        self.solves: list[Solve] = []
        self._ready = ready
        self._born = 0

    def settle(self, now: float) -> None:
        """Plans until nothing more is to be done at this moment."""
        for _ in range(_MOST_ROUNDS):
            if not self.step(now):
                return

    def run(self, now: float, until: float) -> None:
        """Lets virtual time pass, and plans whenever something is due."""
        while now <= until:
            self.settle(now)
            now = max(self.next_event(), math.nextafter(now, math.inf))

    def next_event(self) -> float:
        return min(self.state.next_tick(), math.nextafter(self.state.survey.expires_at, math.inf))

    def step(self, now: float) -> bool:
        """One cycle. Returns whether anything was due."""
        state = self.state
        if state.survey.is_due(now):
            state.set_network(state.survey.builder(state.ledger.nodes.values(), now)())
        state.tick(now)
        if not state.agenda.due:
            return False
        batch = cycle.take(state, dict.fromkeys([*state.agenda.due, *state.lasting_due()]), now)
        for outcome in cycle.commit(state, batch, plan(batch.snapshot, batch.subjects)):
            self.carry_out(outcome, now)
            state.agenda.release(outcome.key)
            self.outcomes.append(outcome)
        self.solves += batch.snapshot.solves
        return True

    def start(self, pod: Pod, now: float) -> None:
        """Makes a new or waiting pod bound and, as far as clients care, ready."""
        self._born += 1
        pod = replace(pod, uid=pod.uid or f"imagined-{self._born}", created=pod.created or now)
        pod = replace(pod, node=pod.place, request=None, imagined=True, ready_changed=now)
        if self._ready:
            pod = replace(pod, phase="Running", ready=True, started=True, imagined=False)
        self.state.book.put(pod)

    def carry_out(self, outcome: Outcome, now: float) -> None:
        state, key = self.state, outcome.key
        for whose in outcome.statuses:
            state.status_stored(state.workloads[whose], 0)
        creates = [action for action in outcome.actions if isinstance(action, actions.Create)]
        if problems := [problem for c in creates for problem in c.start.blueprint.misspelt]:
            self._refuse(key, creates, str(problems[0]))
            return
        for action in outcome.actions:
            match action:
                case actions.Create(pod):
                    self.start(pod, now)
                case actions.Bind(pod, node):
                    self.start(replace(pod, node=node), now)
                case actions.Delete(pod) | actions.Evict(pod):
                    state.book.drop(pod.key)
                case actions.Drain(pod, reason) if pod.role:
                    state.book.put(replace(pod, role=replace(pod.role, draining=reason)))
                case actions.MarkUnschedulable(pod, message):
                    state.book.put(replace(pod, unschedulable=message))
                case actions.Expose(name, body):
                    if body:
                        state.put("Service", body)
                    else:
                        state.drop("Service", key.namespace, name)

    def _refuse(self, key: Key, creates: Iterable[actions.Create], message: str) -> None:
        """As the API server would."""
        self.state.memos[key].refused = Setback(message, float("inf"), 1)
        for create in creates:
            self.state.book.unreserve(create.pod.key)
