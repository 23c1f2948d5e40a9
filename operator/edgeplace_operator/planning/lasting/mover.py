"""Turns a proposal into new pods and drained ones, a step at a time."""

import itertools
from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

from edgeplace_operator.cluster.pods import MoveNote, Pod
from edgeplace_operator.planning.actions import Event, Outcome, Start
from edgeplace_operator.planning.lasting.model import Model, Proposal, Slot, Slots
from edgeplace_operator.planning.lasting.roster import Roster
from edgeplace_operator.planning.manifests import pod_name
from edgeplace_operator.planning.starts import repulsion

_MOST_NAMED = 5


class Target(NamedTuple):
    """A proposal that is being carried out."""

    proposal: Proposal
    reason: str
    why: str


class Mover:
    def __init__(self, model: Model, roster: Roster, outcome: Outcome) -> None:
        self.weight = 0
        """What the pods that this plan starts take of the budget."""
        self._unborn: set[Slot] = set()
        self._replaced: Slots = frozenset()
        self._model = model
        self._roster = roster
        self._outcome = outcome
        self._snapshot = model.snapshot

    @property
    def future(self) -> Slots:
        return (self._roster.future - self._replaced) | self._unborn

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
            if index is None or model.blueprint(slot.part) is None:
                continue
            if permitted(slot.part)[index] and capacity.accepts(index, model.needs(slot)):
                capacity.take(index, model.needs(slot))
                chosen.append(slot)
        return chosen

    def add(self, slots: Slots) -> None:
        for slot in sorted(slots):
            self._start(slot, None)

    def step(self, target: Target, *, urgent: bool = False, renew: Slots = frozenset()) -> bool:
        """Goes as far as the budget allows. The slots in `renew` stay, but get a new pod."""
        current, wanted = self.future, target.proposal.slots
        new, old = (wanted - current) | renew, (current - wanted) | renew
        if not urgent and self._roster.weigh(len(new), len(old)) > max(self.allowance, 0):
            if self.allowance <= 0:
                return False
            new, old = self._part_of(current, new, old)
        pods, note = [self._roster.members[slot] for slot in sorted(old)], None
        if not new:
            self._roster.remove(pods, target.reason)
            self._snapshot.moves += self._roster.weigh(0, len(old))
        elif old or not urgent:
            note = MoveNote(target.reason, tuple(pod.uid for pod in pods), len(new))
            self._replaced, self.weight = old, self._roster.weigh(len(new), len(old))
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
        between = self._snapshot.geography.node_rtt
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

    def _start(self, slot: Slot, note: MoveNote | None) -> None:
        snapshot, subject = self._snapshot, self._model.subject
        blueprint, index = self._model.template(slot.part), snapshot.table.index[slot.node]
        taken = {pod.name for pod in subject.pods}
        identity = (slot.node, slot.seats, blueprint.revision, note)
        names = (pod_name(subject.owner, *identity, n, part=slot.part) for n in itertools.count())
        name = next(name for name in names if name not in taken)
        handed_over = bool(repulsion(snapshot, subject, blueprint, slot.part)[1][index])
        self._outcome.actions.append(
            Start(name, slot.node, blueprint, handed_over, slot.part, slot.seats, move=note)
        )
        snapshot.capacity.take(index, self._model.needs(slot))
        self._unborn.add(slot)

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
