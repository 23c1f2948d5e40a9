"""Leaves cordoned nodes and rolls out templates: within the budget, but without a wait."""

from collections.abc import Iterator

from edgeplace_operator.cluster.rules import Verdict
from edgeplace_operator.planning.lasting.keeper import Keeper
from edgeplace_operator.planning.lasting.model import Proposal, Scope, Slot, Slots
from edgeplace_operator.planning.statuses import Condition

_CORDONED = "its node is cordoned"
_CHANGED = "the template has changed"
_MOST_SINGLES = 8


def renew(keeper: Keeper) -> None:
    members, model = keeper.roster.members, keeper.model
    movable = members.keys() - keeper.pinned
    cordoned = frozenset(slot for slot in movable if _is_cordoned(keeper, slot))
    outdated = frozenset(slot for slot in movable if not model.is_current(members[slot]))
    if not (cordoned or outdated) or not (keeper.may_start and keeper.is_at_rest):
        return
    if keeper.mover.allowance <= 0:
        keeper.queue()
    if cordoned and not keeper.outcome.queued:
        _leave(keeper, cordoned, "Drain", _CORDONED, may_shrink=True)
    if outdated - cordoned and keeper.may_move and not keeper.outcome.queued:
        _roll_out(keeper, outdated - cordoned)


def _is_cordoned(keeper: Keeper, slot: Slot) -> bool:
    table, rules = keeper.snapshot.table, keeper.model.template(slot.part).needs.rules
    return bool(table.verdicts(rules)[table.index[slot.node]] == Verdict.CORDONED)


def _roll_out(keeper: Keeper, outdated: Slots) -> None:
    """One pod proves a new template before the others follow."""
    model, mover, failures = keeper.model, keeper.mover, keeper.subject.memo.avoided
    proven = not model.whole and any(map(model.is_current, keeper.roster.members.values()))
    last = max(failures.values(), key=lambda setback: setback.retry_at, default=None)
    if last and keeper.snapshot.now < last.retry_at and not proven:
        keeper.settled = Condition(False, "StartFailed", f"{_CHANGED}; {last.message}")
        return

    def tries(slot: Slot) -> tuple[int, Slot]:
        return failures[slot.node].tries if slot.node in failures else 0, slot

    before = {model.renewed(slot): slot for slot in sorted(outdated, key=tries)}
    most = len(before) if model.whole else mover.allowance if proven else 1
    if new := frozenset(mover.fitting(before)[:most]):
        old = frozenset(before[slot] for slot in new)
        target = keeper.aim(Proposal((mover.future - old) | new), "Template", _CHANGED)
        mover.step(target, renew=new & old)
    else:
        # To make room, one replica at a time may hand its clients to the others.
        may_shrink = not (failures or keeper.roster.is_departing)
        _leave(keeper, outdated, "Template", _CHANGED, may_shrink=may_shrink, singly=True)


def _leave(
    keeper: Keeper, slots: Slots, reason: str, why: str, *, may_shrink: bool, singly: bool = False
) -> None:
    current = keeper.mover.future
    if not keeper.was_tried(reason):
        for scope in _ways_out(keeper, slots, singly and not keeper.model.whole):
            proposal = keeper.model.solve(scope)
            if not proposal or proposal.slots & scope.leave or not keeper.is_possible(proposal):
                continue
            shrinks = len(proposal.slots) < len(current)
            if may_shrink or not shrinks:
                keeper.mover.step(keeper.aim(proposal, reason, why))
                if shrinks and singly:
                    keeper.notes["bereft"] = True
                return
        keeper.note_tried(reason)
    keeper.settled = Condition(False, "NoRoom", f"{why}, but no node has room for a new pod")


def _ways_out(keeper: Keeper, slots: Slots, singly: bool) -> Iterator[Scope]:
    """All of them with no other change; then with any; then, for want of room, only one."""
    current = keeper.mover.future
    if not singly:
        yield Scope(current, current - slots, slots)
        if current - slots != keeper.pinned:
            yield Scope(current, keeper.pinned, slots)
    for slot in sorted(slots)[:_MOST_SINGLES] if singly or len(slots) > 1 else ():
        yield Scope(current, current - {slot}, frozenset([slot]))
