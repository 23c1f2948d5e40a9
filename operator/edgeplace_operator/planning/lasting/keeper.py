"""Keeps one long-lived workload served and near its optimum, calmly.

The planner calls the steps in the order in which they stand here. At most one of `mend`, `renew`
and `improve` sets something going in one plan.
"""

from collections.abc import Hashable
from typing import Any, NamedTuple

from edgeplace_operator.cluster.capacity import Floats
from edgeplace_operator.cluster.rules import Verdict
from edgeplace_operator.cluster.times import format_time, parse_time
from edgeplace_operator.planning.actions import Event, Outcome
from edgeplace_operator.planning.lasting import reporting
from edgeplace_operator.planning.lasting.model import Model, Proposal, Routing, Scope, Slots, View
from edgeplace_operator.planning.lasting.mover import Mover, Target
from edgeplace_operator.planning.lasting.roster import IDLE, Roster, role_of
from edgeplace_operator.planning.snapshot import Snapshot, Subject
from edgeplace_operator.planning.statuses import Condition

_REST_AFTER_SOLVING = 10
"""Looking for gain takes at most a tenth of the planner's time for any one workload."""
_LEAST_GAIN = 1e-9


class _Tried(NamedTuple):
    """A solve that found nothing, and need not be repeated."""

    inputs: Hashable
    room: Floats


class _Prospect(NamedTuple):
    proposal: Proposal
    since: float


class Keeper:
    def __init__(self, snapshot: Snapshot, subject: Subject, model: Model) -> None:
        self.subject = subject
        self.model = model
        self.outcome = Outcome(subject.key)
        self.roster = Roster(model, self.outcome)
        self.mover = Mover(model, self.roster, self.outcome)
        self._snapshot = snapshot
        self._notes = subject.memo.notes
        self._settled = Condition(True, "Settled", "no move is worthwhile")
        self._acted = False
        self._last_move: str | None = subject.owner.status.get("lastMoveTime")

    @property
    def may_start(self) -> bool:
        refused = self.subject.memo.refused
        return not (self._acted or (refused and self._snapshot.now < refused.retry_at))

    @property
    def is_at_rest(self) -> bool:
        starting = any(not pod.serving for pod in self.roster.members.values())
        return not (self.roster.move or starting)

    @property
    def pinned(self) -> Slots:
        everything = self.subject.owner.pinned
        return frozenset(s for s, pod in self.roster.members.items() if everything or pod.pinned)

    @property
    def outlook(self) -> Routing:
        """How clients fare once all that has been set going is done."""
        return self.model.route(self.mover.future, self._layout())

    def review(self) -> None:
        roster, memo = self.roster, self.subject.memo
        roster.call()
        target: Target | None = self._notes.get("target")
        if target and target.generation != self.subject.owner.generation:
            del self._notes["target"]
        if roster.move and all(pod.serving for pod in roster.incoming):
            if self.outlook.served < self.model.route(frozenset(roster.members)).served:
                roster.give_up_move("the new ones would now serve fewer")
                self._notes.pop("target", None)
            else:
                roster.finish_move()
        if self.model.whole and self.model.status.get("phase") != "Running":
            self._take_back_if_partial()
        for setback in (memo.refused, *memo.avoided.values()):
            if setback and self._snapshot.now < setback.retry_at:
                self.outcome.wake(setback.retry_at)
        self._snapshot.moves += sum(map(self.mover.weight, roster.moves_in_progress()))

    def mend(self) -> None:
        """Serves those who are left out. It waits for nothing, and needs no budget."""
        if not (self.may_start and self.outlook.short) or self.was_tried("mend"):
            return
        current, served = self.mover.future, self.outlook.served
        proposal = self.model.extend(Scope(current)) if current else self.model.solve(Scope())
        if not self._serves_more(proposal, served) and current and self.model.moves_for_newcomers:
            proposal = self.model.solve(self._scope())
        if proposal and self._serves_more(proposal, served):
            self.serve(proposal)
        else:
            self.note_tried("mend")
            self.outcome.wake(self._snapshot.now)  # Another service may now be asked to make way.

    def serve(self, proposal: Proposal) -> None:
        current = self.mover.future
        going = current - proposal.slots
        if going & self.pinned or not self.mover.fits(proposal.slots - current):
            return
        if going and self.roster.move:  # One move at a time, and this one matters more.
            if self.roster.move.reason != "Mend":
                self.roster.give_up_move("clients that are left out come first")
                self._acted = True
            return
        words = self.model.shortfall(self.outlook).words
        target = self._aim(proposal, "Mend", words)
        if current or self.roster.lost or self.subject.pods:
            self.mover.step(target, urgent=True)
        else:
            self.mover.add(proposal.slots)
            count = len(proposal.slots)
            self.outcome.events.append(Event("Placed", f"starting {count} pod{'s' * (count > 1)}"))

    def renew(self) -> None:
        """Leaves cordoned nodes and rolls out templates, within the budget but without a wait."""
        cordoned, outdated = self._cordoned(), self._outdated()
        if not (cordoned or outdated) or not (self.may_start and self.is_at_rest):
            return
        if self.mover.allowance <= 0:
            self._queue()
            return
        current = self.mover.future
        if not cordoned and (in_place := self._fitting(outdated)):
            target = self._aim(Proposal(current), "Template", "the template has changed")
            self.mover.step(target, renew=in_place)
            return
        reason, why = (
            ("Drain", "its node is cordoned")
            if cordoned
            else ("Template", "the template has changed")
        )
        if not self.was_tried("renew"):
            for scope in self._ways_out(cordoned or outdated):
                proposal = self.model.solve(scope)
                if proposal and self._is_possible(proposal) and not proposal.slots & scope.leave:
                    self.mover.step(self._aim(proposal, reason, why))
                    return
            self.note_tried("renew")
        self._settled = Condition(False, "NoRoom", f"{why}, but no node has room for a new pod")

    def improve(self) -> None:
        """Closes what nobody uses, and moves for a gain that is clear and lasts."""
        if self.outcome.queued or not (self.may_start and self.is_at_rest):
            return
        if not self.outlook.short:
            self.roster.delete(self.roster.lost)
        elif self._is_unsure():
            return
        if self.subject.owner.pinned:
            self._settled = Condition(True, "Pinned", "it is annotated not to move")
        elif not (self._go_on() or self._close_idle()) and self.mover.future:
            self._look_for_gain()

    def report(self) -> None:
        roster, mover = self.roster, self.mover
        if self.outcome.moved:
            self._last_move = format_time(self._snapshot.now)
        moves = [*roster.moves_in_progress(), *([mover.note] if mover.note else [])]
        self.outcome.moves = sum(map(mover.weight, moves))
        # A pod that the API server refused last time is no reason for hope.
        future = mover.future - (mover.unborn if self.subject.memo.refused else set())
        view = View(dict(roster.members), future, self._layout())
        reporting.report(self.model, roster, view, self.outcome, self._settled, self._last_move)
        target: Target | None = self._notes.get("target")
        if target and target.proposal.slots == view.ready == future:
            del self._notes["target"]

    def make_way(self, proposal: Proposal, why: str) -> None:
        if self._is_possible(proposal) and self.mover.allowance > 0:
            self.mover.step(self._aim(proposal, "MakeRoom", why))

    def _layout(self) -> Any:
        target: Target | None = self._notes.get("target")
        return (
            target.proposal.layout
            if target and target.proposal.slots == self.mover.future
            else None
        )

    def _aim(self, proposal: Proposal, reason: str, why: str) -> Target:
        self._acted = True
        self._notes.pop("prospect", None)
        target = self._notes["target"] = Target(
            proposal, reason, why, self.subject.owner.generation
        )
        return target

    def _take_back_if_partial(self) -> None:
        members = self.roster.members
        if members and not self.model.is_complete(frozenset(members)):
            self.roster.delete([*members.values(), *self.roster.incoming])
            members.clear()
            self.roster.move, self.roster.incoming, self._acted = None, [], True

    def _serves_more(self, proposal: Proposal | None, served: float) -> bool:
        return proposal is not None and self.model.route(*proposal).served > served

    def _is_possible(self, proposal: Proposal) -> bool:
        """Whether it can start now, takes nothing that is pinned, and leaves nobody out."""
        current = self.mover.future
        return (
            self.pinned <= proposal.slots
            and self.mover.fits(proposal.slots - current)
            and self.model.route(*proposal).served >= self.outlook.served
        )

    def _is_unsure(self) -> bool:
        """A replica that serves nobody stays while it may be needed again at any moment."""
        memo = self.subject.memo
        failing = memo.refused or any(
            self._snapshot.now < s.retry_at for s in memo.avoided.values()
        )
        return bool(failing) or self.model.is_blind(self.outlook)

    def _scope(self, min_gain: float = 0.0) -> Scope:
        current = self.mover.future
        return Scope(current, self.pinned & current, min_gain=min_gain)

    def _cordoned(self) -> Slots:
        table = self._snapshot.table
        return frozenset(
            slot
            for slot in self.roster.members.keys() - self.pinned
            if table.verdicts(self.model.needs(slot).rules)[table.index[slot.node]]
            == Verdict.CORDONED
        )

    def _outdated(self) -> Slots:
        members = self.roster.members
        return frozenset(
            slot
            for slot in members.keys() - self.pinned
            if role_of(members[slot]).revision != self.model.template(slot.part).revision
        )

    def _fitting(self, slots: Slots) -> Slots:
        """As many as can have a new pod beside the old."""
        if self.mover.fits(slots):
            return slots
        chosen: Slots = frozenset()
        for slot in sorted(slots):
            chosen |= {slot} if self.mover.fits(chosen | {slot}) else set()
        return chosen

    def _ways_out(self, slots: Slots) -> list[Scope]:
        """All of them with no other change; then with any; then, for want of room, only one."""
        current, singles = self.mover.future, [frozenset([slot]) for slot in sorted(slots)[:8]]
        scopes = [Scope(current, current - slots, slots), Scope(current, self.pinned, slots)]
        return scopes + [Scope(current, current - one, one) for one in singles if one != slots]

    def _go_on(self) -> bool:
        """Takes the next step to a target that was more than the budget allowed at once."""
        target: Target | None = self._notes.get("target")
        current = self.mover.future
        if target is None:
            return False
        if target.proposal.slots == current:
            return False
        worthwhile = target.reason != "Gain" or self._gain(target.proposal) > 0
        if not (target.reason != "Mend" and worthwhile and self._is_possible(target.proposal)):
            del self._notes["target"]
            return False
        if not self.mover.step(target):
            self._queue()
        return True

    def _close_idle(self) -> bool:
        idle = self.mover.future - self.outlook.used - self.pinned
        if idle and not self.outlook.short:
            self.roster.remove([self.roster.members[slot] for slot in sorted(idle)], IDLE)
            nodes = ", ".join(sorted(slot.node for slot in idle))
            self.outcome.events.append(Event("Closing", f"nobody needs the pods on {nodes}"))
            return True
        return False

    def _gain(self, proposal: Proposal) -> float:
        if (
            self.model.route(*proposal).served > self.outlook.served
            and self.model.moves_for_newcomers
        ):
            return 1.0
        return self.model.gain(self.mover.future, proposal)

    def _is_worthwhile(self, proposal: Proposal) -> bool:
        least = max(self._snapshot.settings.min_gain, _LEAST_GAIN)
        return self._is_possible(proposal) and self._gain(proposal) >= least

    def _look_for_gain(self) -> None:
        now, settings = self._snapshot.now, self._snapshot.settings
        if "target" in self._notes:  # It is reached, but this plan has yet to publish its layout.
            self.outcome.wake(now)
            return
        prospect: _Prospect | None = self._notes.pop("prospect", None)
        if not (prospect and self._is_worthwhile(prospect.proposal)):
            proposal = self._search()
            if proposal is None:
                return
            prospect = _Prospect(proposal, now)
        self._notes["prospect"] = prospect
        gain = f"a move would save {self._gain(prospect.proposal):.0%}"
        rested = (parse_time(self._last_move) or -settings.cooldown) + settings.cooldown
        if now < max(prospect.since + settings.hold, rested):
            self.outcome.wake(max(prospect.since + settings.hold, rested))
            reason = "CoolingDown" if now < rested else "Holding"
            self._settled = Condition(False, reason, f"{gain}, if that lasts")
        elif self.mover.allowance <= 0:
            self._queue()
        else:
            fresh = self._search() if prospect.since < now else None
            best = max(filter(None, (prospect.proposal, fresh)), key=self._gain)
            self.mover.step(self._aim(best, "Gain", f"it saves {self._gain(best):.1%}"))

    def _search(self) -> Proposal | None:
        snapshot = self._snapshot
        if self.was_tried("gain"):
            return None
        if snapshot.now < (rest_until := self._notes.get("rest", 0)):
            self.outcome.wake(rest_until)
            return None
        solved = len(snapshot.solves)
        proposal = self.model.solve(self._scope(snapshot.settings.min_gain))
        seconds = sum(solve.seconds for solve in snapshot.solves[solved:])
        self._notes["rest"] = snapshot.now + min(
            _REST_AFTER_SOLVING * seconds, snapshot.settings.hold
        )
        if proposal and self._is_worthwhile(proposal):
            return proposal
        self.note_tried("gain")
        return None

    def _queue(self) -> None:
        self.outcome.queued = True
        self._settled = Condition(False, "Queued", "it waits for other moves to end")

    def _inputs(self) -> Hashable:
        owner, geography = self.subject.owner, self._snapshot.geography
        return (
            owner.generation,
            geography.serial,
            self.mover.future,
            self.pinned,
            self.model.inputs(),
        )

    def was_tried(self, purpose: str) -> bool:
        tried: _Tried | None = self._notes.get(purpose)
        same = tried is not None and tried.inputs == self._inputs()
        return bool(tried and same and (self.model.room() <= tried.room).all())

    def note_tried(self, purpose: str) -> None:
        self._notes[purpose] = _Tried(self._inputs(), self.model.room())
