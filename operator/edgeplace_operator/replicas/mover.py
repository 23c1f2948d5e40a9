"""Turns a proposal into new pods and drained ones, a step at a time."""

import itertools
from collections.abc import Iterable
from functools import cache

from edgeplace_operator.core.actions import Event, Outcome, Start
from edgeplace_operator.core.pods import MoveAnnotation, Pod
from edgeplace_operator.replicas.model import Model, Slot, Slots
from edgeplace_operator.replicas.pods import ReplicaPods
from edgeplace_operator.replicas.state import Target
from edgeplace_operator.scheduler.binding import template_conflicts
from edgeplace_operator.scheduler.manifests import pod_name

_MOST_NAMED = 5


class Mover:
    """Starts and drains one workload's pods during a plan, within the move budget."""

    def __init__(self, model: Model, replicas: ReplicaPods, outcome: Outcome) -> None:
        self.weight = 0
        """What the pods that this plan starts take of the budget."""
        self._planned: set[Slot] = set()
        self._replaced: Slots = frozenset()
        self._model = model
        self._replicas = replicas
        self._outcome = outcome
        self._snapshot = model.snapshot

    @property
    def future(self) -> Slots:
        return (self._replicas.future - self._replaced) | self._planned

    @property
    def allowance(self) -> int:
        return self._snapshot.settings.max_moves - self._snapshot.moves

    def fits(self, slots: Slots) -> bool:
        """Whether all of these can start, beside what runs."""
        return len(self.fitting(slots)) == len(slots)

    def fitting(self, slots: Iterable[Slot]) -> list[Slot]:
        """Those that can start together, earlier ones first."""
        model, capacity, chosen = self._model, self._snapshot.capacity.copy(), []
        permitted = cache(model.permitted)
        for slot in slots:
            index = model.table.index.get(slot.node)
            if index is None or model.template_info(slot.part) is None:
                continue
            if permitted(slot.part)[index] and capacity.accepts(index, model.needs(slot)):
                capacity.take(index, model.needs(slot))
                chosen.append(slot)
        return chosen

    def add(self, slots: Slots) -> None:
        for slot in sorted(slots):
            self._start(slot, None)

    def step(self, target: Target, *, urgent: bool = False, replace: Slots = frozenset()) -> bool:
        """Goes as far as the budget allows. The slots in `replace` stay, but get a new pod."""
        current, wanted = self.future, target.proposal.slots
        new, old = (wanted - current) | replace, (current - wanted) | replace
        if not urgent and self._replicas.weigh(len(new), len(old)) > max(self.allowance, 0):
            if self.allowance <= 0:
                return False
            new, old = self._part_of(current, new, old)
        pods, note = [self._replicas.members[slot] for slot in sorted(old)], None
        if not new:
            self._replicas.remove(pods, target.reason)
            self._snapshot.moves += self._replicas.weigh(0, len(old))
        elif old or not urgent:
            note = MoveAnnotation(target.reason, tuple(pod.uid for pod in pods), len(new))
            self._replaced, self.weight = old, self._replicas.weigh(len(new), len(old))
            self._snapshot.moves += self.weight
        for slot in sorted(new):
            self._start(slot, note)
        self._announce(target, new, pods)
        return True

    def _part_of(self, current: Slots, new: Slots, old: Slots) -> tuple[Slots, Slots]:
        """A few of the new, each with the nearest of the old if nobody is then left out."""
        if not new:
            return new, frozenset(sorted(old)[: self.allowance])
        model, index = self._model, self._model.table.index
        between = self._snapshot.latency_map.node_rtt
        # A pod that shrinks comes last: its users need the others to be there.
        size = {slot.node: slot.seats for slot in old}
        chosen = sorted(new, key=lambda s: (s.seats < size.get(s.node, 0), s))[: self.allowance]
        going = {slot for slot in old if slot.node in {other.node for other in chosen}}
        awaited, served = {slot.node for slot in new}, model.route(current).served
        for slot in (slot for slot in chosen if slot.node not in size):
            others = sorted(other for other in old - going if other.node not in awaited)
            if others:
                nearest = min(others, key=lambda o: between[index[slot.node], index[o.node]])
                if model.route((current - going - {nearest}).union(chosen)).served >= served:
                    going.add(nearest)
        return frozenset(chosen), frozenset(going)

    def _start(self, slot: Slot, note: MoveAnnotation | None) -> None:
        snapshot, request = self._snapshot, self._model.request
        template_info, index = self._model.template(slot.part), snapshot.table.index[slot.node]
        taken = {pod.name for pod in request.pods}
        identity = (slot.node, slot.seats, template_info.revision, note)
        names = (pod_name(request.owner, *identity, n, part=slot.part) for n in itertools.count())
        name = next(name for name in names if name not in taken)
        delegated = bool(template_conflicts(snapshot, request, template_info, slot.part)[1][index])
        self._outcome.actions.append(
            Start(name, slot.node, template_info, delegated, slot.part, slot.seats, move=note)
        )
        snapshot.capacity.take(index, self._model.needs(slot))
        self._planned.add(slot)

    def _announce(self, target: Target, new: Slots, old: list[Pod]) -> None:
        changes = [
            f"{verb} {_listed(nodes)}"
            for verb, nodes in (
                ("starting on", {slot.node for slot in new}),
                ("leaving", {pod.place or "" for pod in old}),
            )
            if nodes
        ]
        self._outcome.moved = target.reason
        change = ", ".join(changes) or "reseating its users"
        self._outcome.events.append(Event("Moving", f"{target.reason}: {target.why}; {change}"))


def _listed(nodes: set[str]) -> str:
    more = f" and {len(nodes) - _MOST_NAMED} more" if len(nodes) > _MOST_NAMED else ""
    return ", ".join(sorted(nodes)[:_MOST_NAMED]) + more
