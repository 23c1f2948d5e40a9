"""Sorts a workload's pods by what they are doing, and clears away those that are of no use.

A move needs no record beyond its pods: the new ones name the old, and the old are marked once
they drain. So it goes on after a restart from wherever it was.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

from edgeplace_operator.core.actions import Bind, Delete, Drain, Event, Evict, Outcome
from edgeplace_operator.core.pods import Managed, MoveAnnotation, Pod
from edgeplace_operator.replicas.model import Model, Slot, Slots
from edgeplace_operator.scheduler import statuses
from edgeplace_operator.scheduler.binding import ensure_bound, note_misplaced, watch_start

IDLE = "Idle"
_AFTER_A_REFUSAL = 5.0
_AFTER_A_TIMEOUT = 30.0
_FAILURE_MEMORY_SECONDS = 600.0
"""How long a node's failures count towards its back-off, once that has ended."""


@dataclass
class _Templates:
    revisions: list[str] | None = None
    """Those on which the nodes' back-offs were earned."""


def managed_info(pod: Pod) -> Managed:
    assert pod.managed is not None
    return pod.managed


def slot_of(pod: Pod) -> Slot:
    return Slot(pod.place or "", managed_info(pod).part, managed_info(pod).seats)


class ReplicaPods:
    """The pods of one replicated workload, by what they are doing."""

    def __init__(self, model: Model, outcome: Outcome) -> None:
        self.members: dict[Slot, Pod] = {}
        """The pods that serve clients, or will as soon as they are ready."""
        self.move: MoveAnnotation | None = None
        self.incoming: list[Pod] = []
        """The new pods of `move`. They get no clients until all are ready."""
        self.draining: list[Pod] = []
        self.lost: list[Pod] = []
        """On nodes that may yet come back."""
        self._model = model
        self._outcome = outcome
        self._snapshot = model.snapshot
        self._request = model.request
        self._state = model.request.state

    @property
    def outgoing(self) -> list[Pod]:
        return [pod for pod in self.members.values() if self.move and pod.uid in self.move.replaces]

    @property
    def arriving(self) -> Slots:
        return frozenset(map(slot_of, self.incoming))

    @property
    def future(self) -> Slots:
        """What there is once the move is done."""
        return frozenset(self.members.keys() - map(slot_of, self.outgoing)) | self.arriving

    @property
    def blocked(self) -> list[Pod]:
        """Those whose eviction a disruption budget has refused."""
        return [pod for pod in self.draining if pod.uid in self._state.blocked]

    @property
    def is_departing(self) -> bool:
        """Whether some of its pods are about to give their room back."""
        going = (pod for pod in self._request.pods if pod.terminating and pod.takes_room)
        return bool(self.draining) or any(map(self._snapshot.live_node, going))

    @property
    def weight(self) -> int:
        """Its share of the budget. A pod that is blocked may stay for ever, and does not count."""
        leaving = sum(managed_info(pod).draining != IDLE for pod in self.draining)
        leaving -= sum(managed_info(pod).draining != IDLE for pod in self.blocked)
        notes = (managed_info(pod).move for pod in self.members.values() if not pod.serving)
        joining = sum(bool(note and not note.replaces) for note in notes)
        moving = self.weigh(self.move.size, len(self.move.replaces)) if self.move else 0
        return moving + self.weigh(joining, 0) + self.weigh(0, leaving)

    def weigh(self, new: int, old: int) -> int:
        """How many moves a change counts as: one a replica, or one for a whole application."""
        return min(max(new, old), 1) if self._model.whole else max(new, old)

    def classify(self) -> None:
        """Sorts the pods into members, incoming, draining and lost, and deletes the rest."""
        self._prune_state()
        note_misplaced(self._snapshot, self._request, self._outcome)
        pods = [pod for pod in self._request.pods if not pod.terminating and self._is_alive(pod)]
        self._evict_drained()
        self._choose_members(self._without_move(pods))

    def has_lost_a_pod(self) -> bool:
        """Whether the status names a pod that has gone without a move."""
        present = {pod.name for pod in (*self.members.values(), *self.incoming, *self.draining)}
        named = (entry.get("podName") for entry in statuses.entries(self._model.status))
        return not present.issuperset(filter(None, named))

    def remove(self, pods: Iterable[Pod], reason: str) -> None:
        """Drains those that may have clients, and deletes the others."""
        for pod in list(pods):
            if self.members.get(slot_of(pod)) is pod:
                del self.members[slot_of(pod)]
            if pod.serving:
                self._outcome.actions.append(Drain(pod, reason))
                self.draining.append(
                    replace(pod, managed=replace(managed_info(pod), draining=reason))
                )
            else:
                self.delete([pod])

    def delete(self, pods: Iterable[Pod]) -> None:
        doomed, actions = {pod.uid: pod for pod in pods}, self._outcome.actions
        actions[:] = [a for a in actions if not (isinstance(a, Bind) and a.pod.uid in doomed)]
        actions += [Delete(pod) for pod in doomed.values()]

    def avoid_doubles(self) -> None:
        """While removals are denied, keeps new pods from where the old ones still are."""
        state, now = self._state, self._snapshot.now
        if not state.denied:
            return
        wait = state.denied._replace(retry_at=max(state.denied.retry_at, now) + 1, tries=1)
        parts = {slot.part for slot in self.members}
        for pod in (each.pod for each in self._outcome.actions if isinstance(each, Delete | Drain)):
            if pod.finished or (pod.node and not self._snapshot.live_node(pod)):
                continue
            if not self._model.whole:
                before = state.avoided.get(pod.place or "", wait)
                until = max(before.retry_at, wait.retry_at)
                state.avoided[pod.place or ""] = before._replace(retry_at=until)
            elif managed_info(pod).part not in parts:
                state.refused = wait

    def finish_move(self) -> None:
        assert self.move is not None
        self.remove(self.outgoing, self.move.reason)
        self.members |= {slot_of(pod): pod for pod in self.incoming}
        self.move, self.incoming = None, []

    def give_up_move(self, why: str) -> None:
        self.remove([pod for pod in self.incoming if pod.name in self._named], IDLE)
        self.delete(pod for pod in self.incoming if pod.name not in self._named)
        self._outcome.events.append(Event("MoveGivenUp", f"the old pods stay: {why}", warning=True))
        self.move, self.incoming = None, []

    def take_back(self) -> None:
        self.delete([*self.members.values(), *self.incoming])
        self.members, self.move, self.incoming = {}, None, []

    @cached_property
    def _named(self) -> set[str | None]:
        """The pods whose names clients can read."""
        owners = (self._request.owner, *self._request.users)
        return {e.get("podName") for owner in owners for e in statuses.entries(owner.stored)}

    def _prune_state(self) -> None:
        """Drops what is remembered of pods, nodes and components that are gone."""
        state, snapshot, pods = self._state, self._snapshot, self._request.pods
        state.given_up &= {pod.uid for pod in pods}
        watched = {pod.uid for pod in pods if managed_info(pod).draining or not pod.serving}
        state.noticed = {uid: at for uid, at in state.noticed.items() if uid in watched}
        watched |= self._model.services() - self._request.services
        state.blocked = {what: why for what, why in state.blocked.items() if what in watched}
        # Demand changes the spec all the time. Only a new template gets a new try on every node.
        revisions = [self._model.template(part).revision for part in self._model.parts]
        if (seen := state.of(_Templates)).revisions != revisions:
            seen.revisions, state.avoided = revisions, {}
        good = () if self._model.whole else filter(self._model.is_current, pods)
        proven = {pod.place for pod in good if pod.serving}
        memory = _FAILURE_MEMORY_SECONDS + snapshot.settings.start_timeout
        state.avoided = {
            node: backoff
            for node, backoff in state.avoided.items()
            if node in snapshot.table.index
            and snapshot.now < backoff.retry_at + (0 if node in proven else memory)
        }

    def _is_alive(self, pod: Pod) -> bool:
        template_info, now = self._model.template_info(managed_info(pod).part), self._snapshot.now
        if pod.finished or pod.ending:
            cut_short = pod.ending.message if pod.ending and not pod.ending.succeeded else None
            self._fail(pod, cut_short or pod.failure or "its server exited", _AFTER_A_REFUSAL)
        elif pod.node and not self._snapshot.live_node(pod):
            if (
                pod.started
                and pod.node in self._snapshot.table.index
                and not managed_info(pod).draining
            ):
                self.lost.append(pod)
            else:
                self._outcome.actions.append(Delete(pod, force=not pod.started))
        elif managed_info(pod).draining:
            self.draining.append(pod)
        elif template_info is None:
            self.remove([pod], IDLE)
        elif pod.serving:
            return True
        elif not self._model.is_current(pod) and not pod.pinned:
            self.delete([pod])
        elif now >= self._deadline(pod) and not pod.pinned:
            timeout = f"not ready after {self._snapshot.settings.start_timeout:g} s"
            cause = self._request.problem_of(pod) or pod.unschedulable
            self._fail(pod, f"{timeout}: {cause}" if cause else timeout, _AFTER_A_TIMEOUT)
        elif pod.node or ensure_bound(
            self._snapshot, self._request, pod, template_info, self._outcome
        ):
            self._outcome.requeue_at(self._deadline(pod) if not pod.pinned else float("inf"))
            watch_start(self._snapshot, pod, self._outcome)
            return True
        return False

    def _deadline(self, pod: Pod) -> float:
        # Its times are whole seconds, rounded down.
        return pod.ready_changed + 1 + self._snapshot.settings.start_timeout

    def _fail(self, pod: Pod, cause: str, first_wait: float) -> None:
        message, now = f"pod {pod.name} on {pod.place}: {cause}", self._snapshot.now
        state, node = self._state, pod.place or ""
        if pod.uid not in state.given_up and not state.is_avoiding(node, now):
            state.avoid(node, message, now, first_wait)
            reason = "NodeRefused" if pod.refused else "PodGivenUp"
            self._outcome.events.append(Event(reason, message, warning=True))
        state.given_up |= {pod.uid}
        self.delete([pod])

    def _without_move(self, pods: list[Pod]) -> list[Pod]:
        """Finds the move in progress, if all its old pods remain, and returns the other pods."""
        present = {pod.uid for pod in pods}
        notes = (managed_info(pod).move for pod in sorted(pods, key=lambda pod: pod.created))
        move = next((n for n in notes if n and n.replaces and present >= set(n.replaces)), None)
        if move is None:
            return pods
        self.move, self.incoming = move, [pod for pod in pods if managed_info(pod).move == move]
        if len(self.incoming) < move.size:
            self.give_up_move("not all of the new pods started")
        return [pod for pod in pods if managed_info(pod).move != move]

    def _choose_members(self, pods: list[Pod]) -> None:
        """Keeps the best pod for each node or component, and removes any other."""
        taken = set()
        for pod in sorted(pods, key=self._rank, reverse=True):
            if (seat := self._model.seat(slot_of(pod))) in taken:
                self.remove([pod], IDLE)
            else:
                taken.add(seat)
                self.members[slot_of(pod)] = pod

    def _rank(self, pod: Pod) -> tuple[bool, bool, bool, float, int]:
        current = self._model.is_current(pod)
        return pod.serving, pod.pinned, current, pod.created, managed_info(pod).seats

    def _evict_drained(self) -> None:
        """Evicts pods whose drain time, counted from when no status names them, is over."""
        now, state = self._snapshot.now, self._state
        marked = {pod.uid for pod in self._request.pods if managed_info(pod).draining}
        for pod in self.draining:
            if pod.uid in marked and pod.name not in self._named:
                due = state.noticed.setdefault(pod.uid, now) + self._snapshot.settings.drain_time
                due = max(due, state.blocked[pod.uid].retry_at if pod.uid in state.blocked else 0)
                if now >= due:
                    self._outcome.actions.append(Evict(pod))
                else:
                    self._outcome.requeue_at(due)
