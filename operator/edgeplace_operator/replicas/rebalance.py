"""Closes what nobody uses, and moves for a gain that is clear and lasts."""

import math
from collections.abc import Mapping

from edgeplace_operator.core.actions import Event
from edgeplace_operator.core.times import parse_time
from edgeplace_operator.replicas.model import Proposal, Scope, Slot
from edgeplace_operator.replicas.pods import IDLE
from edgeplace_operator.replicas.reconciler import Reconciler
from edgeplace_operator.replicas.state import Candidate
from edgeplace_operator.scheduler.statuses import Condition

_GAIN = "Gain"
_IN_STEPS = (_GAIN, "MakeRoom")
"""Reasons for which a target is kept across steps. Any other is planned afresh each time."""
_LEAST_GAIN = 1e-9


def rebalance(reconciler: Reconciler) -> None:
    # Whatever is not seen to last in this plan has its wait begin again.
    timers = reconciler.timers
    idle_since, candidate = timers.idle_since, timers.candidate
    timers.idle_since, timers.candidate = {}, None
    if not (reconciler.may_start and reconciler.is_at_rest) or reconciler.is_unsure:
        return
    if not reconciler.outlook.short:
        reconciler.replicas.delete(reconciler.replicas.lost)
    if reconciler.request.owner.pinned:
        reconciler.settled = Condition(True, "Pinned", "it is annotated not to move")
        return
    free = reconciler.may_move and not reconciler.outcome.queued
    if (free and _go_on(reconciler)) or _close_idle(reconciler, idle_since):
        return
    if free and reconciler.mover.future:
        _look_for_gain(reconciler, candidate)


def _go_on(reconciler: Reconciler) -> bool:
    """Takes the next step to a target that was more than the budget allowed at once."""
    target = reconciler.target
    if target is None or target.proposal.slots == reconciler.mover.future:
        return False
    possible = target.reason in _IN_STEPS and reconciler.is_possible(target.proposal)
    if not possible or (target.reason == _GAIN and _gain(reconciler, target.proposal) < 0):
        reconciler.target = None
        return False
    if not reconciler.mover.step(target):
        reconciler.queue()
    return True


def _close_idle(reconciler: Reconciler, before: Mapping[Slot, float]) -> bool:
    """Closes replicas that have served nobody for the hold time, which outlasts a wobble."""
    now, replicas = reconciler.snapshot.now, reconciler.replicas
    idle = reconciler.mover.future - reconciler.outlook.used - reconciler.pinned
    since = {slot: before.get(slot, now) for slot in idle}
    wait = 0 if reconciler.model.closes_at_once else reconciler.snapshot.settings.hold
    due = sorted(slot for slot in idle if now >= since[slot] + wait)
    if waiting := {slot: at for slot, at in since.items() if slot not in due}:
        reconciler.timers.idle_since = waiting
        reconciler.outcome.requeue_at(min(waiting.values()) + wait)
        _unsettle(reconciler, "Holding", "a replica serves nobody, and closes if that lasts")
    if due:
        replicas.remove([replicas.members[slot] for slot in due], IDLE)
        nodes = ", ".join(slot.node for slot in due)
        reconciler.outcome.events.append(Event("Closing", f"nobody needs the pods on {nodes}"))
    return bool(due)


def _look_for_gain(reconciler: Reconciler, candidate: Candidate | None) -> None:
    now, settings = reconciler.snapshot.now, reconciler.snapshot.settings
    if reconciler.target:  # It is reached, but this plan has yet to publish its layout.
        if not reconciler.was_tried("gain"):
            reconciler.outcome.requeue_at(now)
        return
    if not (candidate and _is_worthwhile(reconciler, candidate.proposal)):
        proposal = None if _defer_search(reconciler) else _search(reconciler)
        if proposal is None:
            return
        candidate = Candidate(proposal, now)
    reconciler.timers.candidate = candidate
    last_move = parse_time(reconciler.model.status.get("lastMoveTime"))
    rested = -math.inf if last_move is None else min(last_move, now) + settings.cooldown
    if now < (due := max(candidate.since + settings.hold, rested)):
        reconciler.outcome.requeue_at(due)
        gain = f"a move would save {_gain(reconciler, candidate.proposal):.0%}, if that lasts"
        _unsettle(reconciler, "CoolingDown" if now < rested else "Holding", gain)
    elif reconciler.mover.allowance <= 0:
        reconciler.queue()
    else:
        fresh = _search(reconciler) if candidate.since < now else None
        best = max(filter(None, (candidate.proposal, fresh)), key=lambda p: _gain(reconciler, p))
        reconciler.mover.step(
            reconciler.aim(best, _GAIN, f"it saves {_gain(reconciler, best):.1%}")
        )


def _defer_search(reconciler: Reconciler) -> bool:
    """Leaves a search to the next plan, so that this one's status is written without delay."""
    resting = reconciler.snapshot.now < reconciler.timers.next_search
    deferred, reconciler.timers.search_deferred = reconciler.timers.search_deferred, False
    if deferred or resting or reconciler.was_tried("gain"):
        return False
    reconciler.timers.search_deferred = True
    reconciler.outcome.requeue_at(reconciler.snapshot.now)
    return True


def _search(reconciler: Reconciler) -> Proposal | None:
    snapshot, current = reconciler.snapshot, reconciler.mover.future
    if reconciler.was_tried("gain"):
        return None
    if snapshot.now < (rest_until := reconciler.timers.next_search):
        reconciler.outcome.requeue_at(rest_until)
        return None
    if not snapshot.may_search:
        reconciler.outcome.requeue_at(snapshot.now)
        return None
    solved = len(snapshot.solves)
    proposal = reconciler.model.solve(
        Scope(current, reconciler.pinned, min_gain=_least_gain(reconciler))
    )
    rest = snapshot.settings.rest * sum(solve.seconds for solve in snapshot.solves[solved:])
    reconciler.timers.next_search = snapshot.now + min(rest, snapshot.settings.hold)
    if proposal and _is_worthwhile(reconciler, proposal):
        return proposal
    reconciler.note_tried("gain")
    return None


def _is_worthwhile(reconciler: Reconciler, proposal: Proposal) -> bool:
    return reconciler.is_possible(proposal) and _gain(reconciler, proposal) >= _least_gain(
        reconciler
    )


def _least_gain(reconciler: Reconciler) -> float:
    return max(reconciler.snapshot.settings.min_gain, _LEAST_GAIN)


def _gain(reconciler: Reconciler, proposal: Proposal) -> float:
    model, outlook = reconciler.model, reconciler.outlook
    if model.route(*proposal).served > outlook.served and model.is_worth_a_move(outlook):
        return 1.0
    return model.gain(reconciler.mover.future, proposal)


def _unsettle(reconciler: Reconciler, reason: str, message: str) -> None:
    """Sets Settled to false, unless it already tells of a stuck drain or rollout."""
    if reconciler.settled.holds or reconciler.settled.reason == "Holding":
        reconciler.settled = Condition(False, reason, message)
