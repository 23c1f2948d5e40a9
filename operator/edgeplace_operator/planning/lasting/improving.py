"""Closes what nobody uses, and moves for a gain that is clear and lasts."""

import math
from typing import NamedTuple

from edgeplace_operator.cluster.times import parse_time
from edgeplace_operator.planning.actions import Event
from edgeplace_operator.planning.lasting.keeper import Keeper
from edgeplace_operator.planning.lasting.model import Proposal, Scope, Slot
from edgeplace_operator.planning.lasting.roster import IDLE
from edgeplace_operator.planning.statuses import Condition

_GAIN = "Gain"
_IN_STEPS = (_GAIN, "MakeRoom")
"""For any other reason, each step is planned afresh: the reason may have gone."""
_LEAST_GAIN = 1e-9


class _Prospect(NamedTuple):
    proposal: Proposal
    since: float


def improve(keeper: Keeper) -> None:
    # Whatever is not seen to last in this plan has its wait begin again.
    idle_since, prospect = keeper.notes.pop("idle", {}), keeper.notes.pop("prospect", None)
    if not (keeper.may_start and keeper.is_at_rest) or keeper.is_unsure:
        return
    if not keeper.outlook.short:
        keeper.roster.delete(keeper.roster.lost)
    if keeper.subject.owner.pinned:
        keeper.settled = Condition(True, "Pinned", "it is annotated not to move")
        return
    free = keeper.may_move and not keeper.outcome.queued
    if (free and _go_on(keeper)) or _close_idle(keeper, idle_since):
        return
    if free and keeper.mover.future:
        _look_for_gain(keeper, prospect)


def _go_on(keeper: Keeper) -> bool:
    """Takes the next step to a target that was more than the budget allowed at once."""
    target = keeper.target
    if target is None or target.proposal.slots == keeper.mover.future:
        return False
    possible = target.reason in _IN_STEPS and keeper.is_possible(target.proposal)
    if not possible or (target.reason == _GAIN and _gain(keeper, target.proposal) < 0):
        keeper.target = None
        return False
    if not keeper.mover.step(target):
        keeper.queue()
    return True


def _close_idle(keeper: Keeper, before: dict[Slot, float]) -> bool:
    """A replica that a wobbling latency makes idle is needed again a moment later."""
    now, roster = keeper.snapshot.now, keeper.roster
    idle = keeper.mover.future - keeper.outlook.used - keeper.pinned
    since = {slot: before.get(slot, now) for slot in idle}
    wait = 0 if keeper.model.closes_at_once else keeper.snapshot.settings.hold
    due = sorted(slot for slot in idle if now >= since[slot] + wait)
    if waiting := {slot: at for slot, at in since.items() if slot not in due}:
        keeper.notes["idle"] = waiting
        keeper.outcome.wake(min(waiting.values()) + wait)
        _unsettle(keeper, "Holding", "a replica serves nobody, and closes if that lasts")
    if due:
        roster.remove([roster.members[slot] for slot in due], IDLE)
        nodes = ", ".join(slot.node for slot in due)
        keeper.outcome.events.append(Event("Closing", f"nobody needs the pods on {nodes}"))
    return bool(due)


def _look_for_gain(keeper: Keeper, prospect: _Prospect | None) -> None:
    now, settings = keeper.snapshot.now, keeper.snapshot.settings
    if keeper.target:  # It is reached, but this plan has yet to publish its layout.
        if not keeper.was_tried("gain"):
            keeper.outcome.wake(now)
        return
    if not (prospect and _is_worthwhile(keeper, prospect.proposal)):
        proposal = None if _news_come_first(keeper) else _search(keeper)
        if proposal is None:
            return
        prospect = _Prospect(proposal, now)
    keeper.notes["prospect"] = prospect
    last_move = parse_time(keeper.model.status.get("lastMoveTime"))
    rested = -math.inf if last_move is None else min(last_move, now) + settings.cooldown
    if now < (due := max(prospect.since + settings.hold, rested)):
        keeper.outcome.wake(due)
        gain = f"a move would save {_gain(keeper, prospect.proposal):.0%}, if that lasts"
        _unsettle(keeper, "CoolingDown" if now < rested else "Holding", gain)
    elif keeper.mover.allowance <= 0:
        keeper.queue()
    else:
        fresh = _search(keeper) if prospect.since < now else None
        best = max(filter(None, (prospect.proposal, fresh)), key=lambda p: _gain(keeper, p))
        keeper.mover.step(keeper.aim(best, _GAIN, f"it saves {_gain(keeper, best):.1%}"))


def _news_come_first(keeper: Keeper) -> bool:
    """A search takes long, so it is left to the plan after the one that tells clients the news."""
    resting = keeper.snapshot.now < keeper.notes.get("rest", -math.inf)
    if keeper.notes.pop("deferred", False) or resting or keeper.was_tried("gain"):
        return False
    keeper.notes["deferred"] = True
    keeper.outcome.wake(keeper.snapshot.now)
    return True


def _search(keeper: Keeper) -> Proposal | None:
    snapshot, current = keeper.snapshot, keeper.mover.future
    if keeper.was_tried("gain"):
        return None
    if snapshot.now < (rest_until := keeper.notes.get("rest", -math.inf)):
        keeper.outcome.wake(rest_until)
        return None
    solved = len(snapshot.solves)
    proposal = keeper.model.solve(Scope(current, keeper.pinned, min_gain=_least_gain(keeper)))
    rest = snapshot.settings.rest * sum(solve.seconds for solve in snapshot.solves[solved:])
    keeper.notes["rest"] = snapshot.now + min(rest, snapshot.settings.hold)
    if proposal and _is_worthwhile(keeper, proposal):
        return proposal
    keeper.note_tried("gain")
    return None


def _is_worthwhile(keeper: Keeper, proposal: Proposal) -> bool:
    return keeper.is_possible(proposal) and _gain(keeper, proposal) >= _least_gain(keeper)


def _least_gain(keeper: Keeper) -> float:
    return max(keeper.snapshot.settings.min_gain, _LEAST_GAIN)


def _gain(keeper: Keeper, proposal: Proposal) -> float:
    model, outlook = keeper.model, keeper.outlook
    if model.route(*proposal).served > outlook.served and model.is_worth_a_move(outlook):
        return 1.0
    return model.gain(keeper.mover.future, proposal)


def _unsettle(keeper: Keeper, reason: str, message: str) -> None:
    """A drain or a rollout that is stuck matters more."""
    if keeper.settled.holds or keeper.settled.reason == "Holding":
        keeper.settled = Condition(False, reason, message)
