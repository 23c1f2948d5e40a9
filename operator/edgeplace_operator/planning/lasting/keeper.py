"""One long-lived workload for the length of a plan: its pods, its model and what it may do.

The planner calls `review`, then the steps `mend`, `renew` and `improve`, and then `report`. At
most one of the three steps sets something going.
"""

from collections.abc import Hashable
from typing import Any, NamedTuple

from edgeplace_operator.cluster.capacity import Floats
from edgeplace_operator.cluster.times import format_time
from edgeplace_operator.planning.actions import Outcome
from edgeplace_operator.planning.lasting import reporting
from edgeplace_operator.planning.lasting.model import Model, Proposal, Routing, Slots, View
from edgeplace_operator.planning.lasting.mover import Mover, Target
from edgeplace_operator.planning.lasting.roster import Roster
from edgeplace_operator.planning.snapshot import Snapshot, Subject
from edgeplace_operator.planning.statuses import POD_REFUSED, Condition

_ASK_AGAIN = 30.0
"""The move that took the last of the budget may be dropped as stale, and then wakes nobody."""


class _Tried(NamedTuple):
    """A solve that found nothing, and need not be repeated."""

    inputs: Hashable
    room: Floats


class Keeper:
    def __init__(self, snapshot: Snapshot, subject: Subject, model: Model) -> None:
        self.snapshot = snapshot
        self.subject = subject
        self.model = model
        self.notes = subject.memo.notes
        self.outcome = Outcome(subject.key)
        self.roster = Roster(model, self.outcome)
        self.mover = Mover(model, self.roster, self.outcome)
        self.target: Target | None = self.notes.pop("target", None)
        self.settled = Condition(True, "Settled", "no move is worthwhile")
        self.acted = False

    @property
    def may_start(self) -> bool:
        refused = self.subject.memo.refused
        return not (self.acted or (refused and self.snapshot.now < refused.retry_at))

    @property
    def is_at_rest(self) -> bool:
        starting = any(not pod.serving for pod in self.roster.members.values())
        return not (self.roster.move or starting)

    @property
    def may_move(self) -> bool:
        """Behind an eviction that is refused, more moves would only pile up old pods."""
        return self.may_start and self.is_at_rest and not self.roster.blocked

    @property
    def pinned(self) -> Slots:
        everything = self.subject.owner.pinned
        return frozenset(s for s, pod in self.roster.members.items() if everything or pod.pinned)

    @property
    def layout(self) -> Any:
        """The target's, once all of its pods are there or on their way."""
        arrived = self.target and self.target.proposal.slots <= self.mover.future
        return self.target.proposal.layout if self.target and arrived else None

    @property
    def outlook(self) -> Routing:
        """How clients fare once all that has been set going is done."""
        return self.model.route(self.mover.future, self.layout)

    @property
    def is_unsure(self) -> bool:
        """Whether those left out may need a replica that serves nobody, at any moment."""
        memo, outlook = self.subject.memo, self.outlook
        failing = memo.refused or any(self.snapshot.now < s.retry_at for s in memo.avoided.values())
        return outlook.short and bool(failing or self.model.whole or self.notes.get("unheard"))

    def review(self) -> None:
        roster, memo = self.roster, self.subject.memo
        roster.call()
        if roster.is_bereft():
            self.notes["bereft"] = True
        self._follow_move()
        if self.model.whole and self.model.status.get("phase") != "Running":
            self._take_back_if_partial()
        self._note_unheard()
        for setback in (memo.refused, *memo.avoided.values()):
            if setback and self.snapshot.now < setback.retry_at:
                self.outcome.wake(setback.retry_at)
        self.snapshot.moves += roster.weight

    def report(self) -> None:
        roster, mover, memo = self.roster, self.mover, self.subject.memo
        if self.may_move and not (roster.is_departing or self.outcome.queued):
            memo.refused = None  # It no longer wants the pod that was refused.
        if memo.refused:
            self.settled = Condition(False, POD_REFUSED, memo.refused.message)
        if self.acted and not self.outcome.actions:  # No pod's change will call for the next plan.
            self.outcome.wake(self.snapshot.now)
        self.outcome.moves = roster.weight + mover.weight
        # A pod that the API server refused last time is no reason for hope.
        future = roster.future if memo.refused else mover.future
        view = View(dict(roster.members), future, self.layout if future == mover.future else None)
        last_move = self.model.status.get("lastMoveTime")
        if self.outcome.moved:
            last_move = format_time(self.snapshot.now)
        reporting.report(self.model, roster, view, self.outcome, self.settled, last_move)
        if self.target and not self.target.proposal.slots == view.ready == future:
            self.notes["target"] = self.target

    def aim(self, proposal: Proposal, reason: str, why: str) -> Target:
        self.acted = True
        self.notes.pop("prospect", None)
        self.target = Target(proposal, reason, why)
        return self.target

    def is_possible(self, proposal: Proposal) -> bool:
        """Whether it can start now, takes nothing that is pinned, and leaves nobody out."""
        return (
            self.pinned <= proposal.slots
            and self.mover.fits(proposal.slots - self.mover.future)
            and self.model.route(*proposal).served >= self.outlook.served
        )

    def give_up(self, why: str) -> None:
        self.roster.give_up_move(why)
        self.target = None

    def queue(self) -> None:
        self.outcome.queued = True
        self.outcome.wake(self.snapshot.now + _ASK_AGAIN)
        self.settled = Condition(False, "Queued", "it waits for other moves to end")

    def was_tried(self, purpose: str) -> bool:
        tried: _Tried | None = self.notes.get(f"tried {purpose}")
        if tried is None or tried.inputs != self._inputs():
            return False
        return bool((self.model.room() <= tried.room).all())

    def note_tried(self, *purposes: str) -> None:
        tried = _Tried(self._inputs(), self.model.room())
        self.notes.update({f"tried {purpose}": tried for purpose in purposes})

    def _inputs(self) -> Hashable:
        spec_and_network = self.subject.owner.generation, self.snapshot.geography.serial
        pods = self.mover.future, self.roster.move, self.pinned, self.roster.is_departing
        return spec_and_network, pods, self.model.inputs()

    def _follow_move(self) -> None:
        """A move is checked once more before any client is pointed at its pods."""
        roster = self.roster
        if roster.move is None:
            return
        if self.subject.owner.pinned or any(pod.pinned for pod in roster.outgoing):
            self.give_up("it is annotated not to move")
        elif all(pod.serving for pod in roster.incoming):
            if self.outlook.served < self.model.route(frozenset(roster.members)).served:
                self.give_up("the new ones would now serve fewer")
            elif not self._strands_clients():
                roster.finish_move()

    def _strands_clients(self) -> bool:
        """Whether the old pods are needed until one that is no part of the move is ready."""
        present, future = self.roster.members, self.roster.future
        unready = {slot for slot, pod in present.items() if not pod.serving}
        waited_for = (unready & future) - self.roster.arriving
        if not waited_for or self.model.whole:
            return False
        before, after = frozenset(present.keys() - unready), future - waited_for
        return self.model.route(after).served < self.model.route(before).served

    def _take_back_if_partial(self) -> None:
        members = self.roster.members
        if members and not self.model.is_complete(frozenset(members)):
            self.roster.take_back()
            self.target, self.acted = None, True

    def _note_unheard(self) -> None:
        """Clients that were served until their latency became unknown, as when reports go stale.

        One that was never heard of may be a typing error, and must not hold up the others. After
        a restart the two cannot be told apart, unless nobody at all is served.
        """
        outlook, before = self.outlook, self.notes.get("unheard")
        unknown = self.model.unheard(outlook) if outlook.short else frozenset()
        if before is not None or outlook.served or not self.roster.members:
            unknown &= self.model.clients_told().union(before or ())
        self.notes["unheard"] = unknown
