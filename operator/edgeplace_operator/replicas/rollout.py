"""Leaves cordoned nodes and rolls out templates: within the budget, but without a wait."""

from collections.abc import Iterator

from edgeplace_operator.core.rules import Verdict
from edgeplace_operator.replicas.model import Proposal, Scope, Slot, Slots
from edgeplace_operator.replicas.reconciler import Reconciler
from edgeplace_operator.scheduler.statuses import Condition

_CORDONED = "its node is cordoned"
_CHANGED = "the template has changed"
_MOST_SINGLES = 8


def roll_out(reconciler: Reconciler) -> None:
    members, model = reconciler.replicas.members, reconciler.model
    movable = members.keys() - reconciler.pinned
    cordoned = frozenset(slot for slot in movable if _is_cordoned(reconciler, slot))
    outdated = frozenset(slot for slot in movable if not model.is_current(members[slot]))
    if not (cordoned or outdated) or not (reconciler.may_start and reconciler.is_at_rest):
        return
    if reconciler.mover.allowance <= 0:
        reconciler.queue()
    if cordoned and not reconciler.outcome.queued:
        _leave(reconciler, cordoned, "Drain", _CORDONED, may_shrink=True)
    if outdated - cordoned and reconciler.may_move and not reconciler.outcome.queued:
        _update_template(reconciler, outdated - cordoned)


def _is_cordoned(reconciler: Reconciler, slot: Slot) -> bool:
    table, rules = reconciler.snapshot.table, reconciler.model.template(slot.part).needs.rules
    return bool(table.verdicts(rules)[table.index[slot.node]] == Verdict.CORDONED)


def _update_template(reconciler: Reconciler, outdated: Slots) -> None:
    """Replaces outdated pods. The first goes alone, and must get ready before others follow."""
    model, mover, failures = reconciler.model, reconciler.mover, reconciler.request.state.avoided
    proven = not model.whole and any(map(model.is_current, reconciler.replicas.members.values()))
    last = reconciler.request.state.last_avoided()
    if last and reconciler.snapshot.now < last.retry_at and not proven:
        reconciler.settled = Condition(False, "StartFailed", f"{_CHANGED}; {last.message}")
        return

    def tries(slot: Slot) -> tuple[int, Slot]:
        return failures[slot.node].tries if slot.node in failures else 0, slot

    before = {model.renewed(slot): slot for slot in sorted(outdated, key=tries)}
    most = len(before) if model.whole else mover.allowance if proven else 1
    if new := frozenset(mover.fitting(before)[:most]):
        old = frozenset(before[slot] for slot in new)
        target = reconciler.aim(Proposal((mover.future - old) | new), "Template", _CHANGED)
        mover.step(target, replace=new & old)
    else:
        # To make room, one replica at a time may hand its clients to the others.
        may_shrink = not (failures or reconciler.replicas.is_departing)
        _leave(reconciler, outdated, "Template", _CHANGED, may_shrink=may_shrink, singly=True)


def _leave(
    reconciler: Reconciler,
    slots: Slots,
    reason: str,
    why: str,
    *,
    may_shrink: bool,
    singly: bool = False,
) -> None:
    current = reconciler.mover.future
    if not reconciler.was_tried(reason):
        for scope in _ways_out(reconciler, slots, singly and not reconciler.model.whole):
            proposal = reconciler.model.solve(scope)
            if not proposal or proposal.slots & scope.leave or not reconciler.is_possible(proposal):
                continue
            shrinks = len(proposal.slots) < len(current)
            if may_shrink or not shrinks:
                reconciler.mover.step(reconciler.aim(proposal, reason, why))
                if shrinks and singly:
                    reconciler.state.lost_a_pod = True
                return
        reconciler.note_tried(reason)
    reconciler.settled = Condition(False, "NoRoom", f"{why}, but no node has room for a new pod")
    last = reconciler.request.state.last_avoided()
    if last and reconciler.snapshot.now < last.retry_at:
        reconciler.settled = Condition(False, "StartFailed", f"{why}; {last.message}")


def _ways_out(reconciler: Reconciler, slots: Slots, singly: bool) -> Iterator[Scope]:
    """Scopes to try in turn: only `slots` move; any pod may move; just one of `slots` moves."""
    current = reconciler.mover.future
    if not singly:
        yield Scope(current, current - slots, slots)
        if current - slots != reconciler.pinned:
            yield Scope(current, reconciler.pinned, slots)
    for slot in sorted(slots)[:_MOST_SINGLES] if singly or len(slots) > 1 else ():
        yield Scope(current, current - {slot}, frozenset([slot]))
