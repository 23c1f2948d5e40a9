"""Sorts a workload's pods by what they are doing, and clears away those that are of no use.

A move needs no record beyond its pods: the new ones name the old, and the old are marked once
they drain. So it goes on after a restart from wherever it was.
"""

from collections.abc import Iterable

from edgeplace_operator.cluster.pods import MoveNote, Pod, Role
from edgeplace_operator.planning import statuses
from edgeplace_operator.planning.actions import Bind, Delete, Drain, Event, Evict, Outcome
from edgeplace_operator.planning.lasting.model import Model, Slot
from edgeplace_operator.planning.starts import see_to_binding

IDLE = "Idle"
_AFTER_A_REFUSAL = 5.0
_AFTER_A_TIMEOUT = 30.0


def role_of(pod: Pod) -> Role:
    assert pod.role is not None
    return pod.role


def slot_of(pod: Pod) -> Slot:
    return Slot(pod.place or "", role_of(pod).part, role_of(pod).seats)


class Roster:
    def __init__(self, model: Model, outcome: Outcome) -> None:
        self.members: dict[Slot, Pod] = {}
        """The pods that serve clients, or will as soon as they are ready."""
        self.move: MoveNote | None = None
        self.incoming: list[Pod] = []
        """The new pods of `move`. They get no clients until all are ready."""
        self.draining: list[Pod] = []
        self.lost: list[Pod] = []
        """On nodes that may yet come back."""
        self._model = model
        self._outcome = outcome
        self._snapshot = model.snapshot
        self._subject = model.subject
        self._memo = model.subject.memo

    @property
    def outgoing(self) -> list[Pod]:
        return [pod for pod in self.members.values() if self.move and pod.uid in self.move.replaces]

    def call(self) -> None:
        known = {pod.uid for pod in self._subject.pods}
        self._memo.noticed = {uid: at for uid, at in self._memo.noticed.items() if uid in known}
        pods = [pod for pod in self._subject.pods if not pod.terminating and self._is_alive(pod)]
        self._find_move(pods)
        incoming = {pod.uid for pod in self.incoming}
        self._seat([pod for pod in pods if pod.uid not in incoming])
        self._see_off()

    def remove(self, pods: Iterable[Pod], reason: str) -> None:
        """A pod that may have clients drains first."""
        for pod in list(pods):
            if self.members.get(slot_of(pod)) is pod:
                del self.members[slot_of(pod)]
            if pod.serving and not role_of(pod).draining:
                self._outcome.actions.append(Drain(pod, reason))
                self.draining.append(pod)
            else:
                self.delete([pod])

    def delete(self, pods: Iterable[Pod]) -> None:
        doomed, actions = {pod.uid: pod for pod in pods}, self._outcome.actions
        actions[:] = [a for a in actions if not (isinstance(a, Bind) and a.pod.uid in doomed)]
        actions += [Delete(pod) for pod in doomed.values()]

    def finish_move(self) -> None:
        assert self.move is not None
        self.remove(self.outgoing, self.move.reason)
        self.members |= {slot_of(pod): pod for pod in self.incoming}
        self.move, self.incoming = None, []

    def give_up_move(self, why: str) -> None:
        self.delete(self.incoming)
        self._outcome.events.append(Event("MoveGivenUp", f"the old pods stay: {why}", warning=True))
        self.move, self.incoming = None, []

    def moves_in_progress(self) -> list[MoveNote]:
        """One that waits only for a disruption budget may wait for ever, and does not count."""
        leaving = {pod.uid for pod in self.draining if pod.uid not in self._memo.blocked}
        notes = (role_of(pod).move for pod in self.members.values())
        ending = {note for note in notes if note and not leaving.isdisjoint(note.replaces)}
        return [*sorted(ending), *([self.move] if self.move else [])]

    def _is_alive(self, pod: Pod) -> bool:
        blueprint, now = self._model.blueprint(role_of(pod).part), self._snapshot.now
        if pod.finished:
            self._fail(pod, pod.failure or f"its pod {pod.phase.lower()}", _AFTER_A_REFUSAL)
        elif pod.node and not self._snapshot.live_node(pod):
            if pod.started and pod.node in self._snapshot.table.index and not role_of(pod).draining:
                self.lost.append(pod)
            else:
                self._outcome.actions.append(Delete(pod, force=not pod.started))
        elif role_of(pod).draining:
            self.draining.append(pod)
        elif blueprint is None:
            self.remove([pod], IDLE)
        elif pod.serving:
            return True
        elif role_of(pod).revision != blueprint.revision and not pod.pinned:
            self.delete([pod])
        elif now >= self._deadline(pod) and not pod.pinned:
            timeout = f"not ready after {self._snapshot.settings.start_timeout:g} s"
            cause = pod.failure or pod.unschedulable
            self._fail(pod, f"{timeout}: {cause}" if cause else timeout, _AFTER_A_TIMEOUT)
        elif pod.node or see_to_binding(
            self._snapshot, self._subject, pod, blueprint, self._outcome
        ):
            self._outcome.wake(self._deadline(pod) if not pod.pinned else float("inf"))
            return True
        return False

    def _deadline(self, pod: Pod) -> float:
        # Its times are whole seconds, rounded down.
        return pod.ready_changed + 1 + self._snapshot.settings.start_timeout

    def _fail(self, pod: Pod, cause: str, first_wait: float) -> None:
        if pod.uid not in self._memo.noticed:
            self._memo.noticed[pod.uid] = self._snapshot.now
            message = f"pod {pod.name} on {pod.place}: {cause}"
            self._memo.avoid(pod.place or "", message, self._snapshot.now, first_wait)
            self._outcome.events.append(Event("PodGivenUp", message, warning=True))
        self.delete([pod])

    def _find_move(self, pods: list[Pod]) -> None:
        """Once one of its old pods is gone, a move's new pods are members like any other."""
        present = {pod.uid for pod in pods}
        notes = (role_of(pod).move for pod in sorted(pods, key=lambda pod: pod.created))
        self.move = next(
            (n for n in notes if n and n.replaces and present >= set(n.replaces)), None
        )
        if self.move:
            self.incoming = [pod for pod in pods if role_of(pod).move == self.move]
            if len(self.incoming) < self.move.size:
                self.give_up_move("not all of the new pods started")

    def _seat(self, pods: list[Pod]) -> None:
        doomed = {a.pod.uid for a in self._outcome.actions if isinstance(a, Delete)}
        seated = {}
        for pod in sorted(pods, key=self._standing, reverse=True):
            seat = self._model.seat(slot_of(pod))
            if pod.uid in doomed:
                continue
            if seat not in seated:
                seated[seat] = self.members[slot_of(pod)] = pod
            elif pod.serving or pod.started or not seated[seat].serving:
                self.remove([pod], IDLE)

    def _standing(self, pod: Pod) -> tuple[bool, bool, float, int]:
        current = role_of(pod).revision == self._model.template(role_of(pod).part).revision
        return pod.serving, current, pod.created, role_of(pod).seats

    def _see_off(self) -> None:
        """The drain time runs from when no client can read the pod's address any more."""
        pods = [pod for pod in self.draining if role_of(pod).draining]
        owners = (self._subject.owner, *self._subject.users) if pods else ()
        named = {e.get("podName") for owner in owners for e in statuses.entries(owner.stored)}
        now, memo = self._snapshot.now, self._memo
        for pod in pods:
            if pod.name not in named:
                due = memo.noticed.setdefault(pod.uid, now) + self._snapshot.settings.drain_time
                due = max(due, memo.blocked[pod.uid].retry_at if pod.uid in memo.blocked else 0)
                if now >= due:
                    self._outcome.actions.append(Evict(pod))
                else:
                    self._outcome.wake(due)
