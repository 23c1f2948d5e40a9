"""Turns a proposal into new pods and drained ones, a step at a time."""

import itertools
from typing import NamedTuple

from edgeplace_operator.cluster.pods import MoveNote, Pod
from edgeplace_operator.planning.actions import Event, Outcome, Start
from edgeplace_operator.planning.lasting.model import Model, Proposal, Slot, Slots
from edgeplace_operator.planning.lasting.roster import Roster, slot_of
from edgeplace_operator.planning.manifests import pod_name
from edgeplace_operator.planning.starts import repulsion

_MOST_NAMED = 5


class Target(NamedTuple):
    """A proposal that is being carried out."""

    proposal: Proposal
    reason: str
    why: str
    generation: int


class Mover:
    def __init__(self, model: Model, roster: Roster, outcome: Outcome) -> None:
        self.unborn: set[Slot] = set()
        """The pods that this plan starts."""
        self.replaced: set[Slot] = set()
        self.note: MoveNote | None = None
        """The move that this plan starts."""
        self._model = model
        self._roster = roster
        self._outcome = outcome
        self._snapshot = model.snapshot

    @property
    def future(self) -> Slots:
        roster = self._roster
        staying = roster.members.keys() - map(slot_of, roster.outgoing) - self.replaced
        return frozenset(staying | set(map(slot_of, roster.incoming)) | self.unborn)

    @property
    def allowance(self) -> int:
        return self._snapshot.settings.max_moves - self._snapshot.moves

    def fits(self, slots: Slots) -> bool:
        """Whether all of these can start, beside what runs."""
        model, capacity = self._model, self._snapshot.capacity.copy()
        for slot in slots:
            index = model.table.index.get(slot.node)
            if index is None or model.blueprint(slot.part) is None:
                return False
            if not (
                model.permitted(slot.part)[index] and capacity.accepts(index, model.needs(slot))
            ):
                return False
            capacity.take(index, model.needs(slot))
        return True

    def add(self, slots: Slots) -> None:
        for slot in sorted(slots):
            self._start(slot, None)

    def step(self, target: Target, *, urgent: bool = False, renew: Slots = frozenset()) -> bool:
        """Goes as far as the budget allows. The slots in `renew` stay, but get a new pod."""
        current, wanted = self.future, target.proposal.slots
        new, old = (wanted - current) | renew, (current - wanted) | renew
        if new and old and not urgent:
            if self.allowance <= 0:
                return False
            if len(new) > self.allowance and not self._model.whole:
                new, old = self._part_of(current, new, old)
        pods = [self._roster.members[slot] for slot in sorted(old)]
        if new and pods:
            self.note = MoveNote(target.reason, tuple(pod.uid for pod in pods), len(new))
            self.replaced |= old
            self._snapshot.moves += self.weight(self.note)
        else:
            self._roster.remove(pods, target.reason)
        for slot in sorted(new):
            self._start(slot, self.note)
        self._announce(target, new, pods)
        return True

    def weight(self, note: MoveNote) -> int:
        return 1 if self._model.whole else note.size

    def _part_of(self, current: Slots, new: Slots, old: Slots) -> tuple[Slots, Slots]:
        """A few of the new, each with the nearest of the old if nobody is then left out."""
        model, index = self._model, self._model.table.index
        between = self._snapshot.geography.node_rtt
        chosen = sorted(new, key=lambda slot: (slot not in old, slot))[: self.allowance]
        served, after, going = model.route(current).served, set(current), set()
        for slot in chosen:
            rivals = {other for other in old if other.node == slot.node}
            going |= rivals
            after = (after - rivals) | {slot}
        for slot in chosen:
            others = sorted(old - going - new)
            if others and not any(other.node == slot.node for other in going):
                nearest = min(others, key=lambda o: between[index[slot.node], index[o.node]])
                if model.route(frozenset(after - {nearest})).served >= served:
                    going.add(nearest)
                    after.remove(nearest)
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
        self.unborn.add(slot)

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
        change = ", ".join(changes) or "giving users other servers"
        self._outcome.events.append(Event("Moving", f"{target.reason}: {target.why}; {change}"))


def _listed(nodes: set[str]) -> str:
    more = f" and {len(nodes) - _MOST_NAMED} more" if len(nodes) > _MOST_NAMED else ""
    return ", ".join(sorted(nodes)[:_MOST_NAMED]) + more
