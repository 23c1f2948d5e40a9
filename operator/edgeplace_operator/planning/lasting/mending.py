"""Serves those who are left out, and replaces what was lost. It needs no wait and no budget."""

from edgeplace_operator.planning.actions import Event
from edgeplace_operator.planning.lasting.keeper import Keeper
from edgeplace_operator.planning.lasting.model import Proposal, Scope

_MEND = "Mend"
_ROUNDING = 1e-9


def mend(keeper: Keeper) -> None:
    if keeper.may_start and keeper.outlook.short and not keeper.was_tried("mend"):
        if not keeper.mover.future:
            place(keeper, keeper.model.solve(Scope()))
        elif proposal := _remedy(keeper):
            _serve(keeper, proposal)
        if not keeper.acted:
            keeper.note_tried("mend")
            if keeper.model.shares_nodes:  # The next plan asks the others to make way.
                keeper.outcome.wake(keeper.snapshot.now)
    if keeper.may_start and keeper.notes.get("bereft"):
        _replace_losses(keeper)


def place(keeper: Keeper, proposal: Proposal | None) -> None:
    """Starts a workload that has no pod. A plan from scratch needs no second opinion."""
    if proposal and _serves_more(keeper, proposal) and keeper.is_possible(proposal):
        _start(keeper, proposal, keeper.model.shortfall(keeper.outlook).words)
        keeper.note_tried("mend", "gain", "sharing")


def _remedy(keeper: Keeper) -> Proposal | None:
    """More pods, if they help; only then other pods."""
    model, current = keeper.model, keeper.mover.future
    proposal = model.extend(Scope(current, layout=keeper.layout))
    if not _serves_more(keeper, proposal) and model.is_worth_a_move(keeper.outlook):
        proposal = model.solve(Scope(current, keeper.pinned & current, layout=keeper.layout))
    if not (proposal and _serves_more(keeper, proposal)):
        return None
    if keeper.roster.move or keeper.notes.get("unheard"):
        return proposal
    # A pod that loses its last client to a new one goes with the same move.
    needed = model.route(*proposal).used | keeper.pinned
    leaner = Proposal(proposal.slots & needed, proposal.layout)
    return leaner if model.route(*leaner).served >= model.route(*proposal).served else proposal


def _serves_more(keeper: Keeper, proposal: Proposal | None) -> bool:
    return proposal is not None and keeper.model.route(*proposal).served > keeper.outlook.served


def _serve(keeper: Keeper, proposal: Proposal) -> None:
    move, current, seat = keeper.roster.move, keeper.mover.future, keeper.model.seat
    taken = set(map(seat, keeper.roster.members))
    only_adds = current <= proposal.slots and taken.isdisjoint(map(seat, proposal.slots - current))
    if move is None or only_adds:
        if keeper.is_possible(proposal):
            _start(keeper, proposal, keeper.model.shortfall(keeper.outlook).words)
    elif move.reason != _MEND:  # One move at a time, and this one matters more.
        keeper.give_up("clients that are left out come first")
        keeper.acted = True


def _replace_losses(keeper: Keeper) -> None:
    """Everyone is served by what is left, but perhaps from much farther away."""
    model, current = keeper.model, keeper.mover.future
    if keeper.roster.move:
        return
    if current and not keeper.was_tried("losses"):
        proposal = model.extend(Scope(current, layout=keeper.layout))
        adds = proposal and proposal.slots > current and keeper.is_possible(proposal)
        if proposal and adds and model.gain(current, proposal) > -_ROUNDING:
            _start(keeper, proposal, "a pod is gone")
        else:
            keeper.note_tried("losses")
    if not keeper.roster.is_departing:  # Otherwise its room is still to come.
        keeper.notes.pop("bereft", None)


def _start(keeper: Keeper, proposal: Proposal, why: str) -> None:
    current, target = keeper.mover.future, keeper.aim(proposal, _MEND, why)
    if keeper.notes.pop("bereft", False) or not current <= proposal.slots:
        keeper.mover.step(target, urgent=True)
        return
    keeper.mover.add(proposal.slots - current)
    if (count := len(proposal.slots - current)) and not keeper.subject.memo.refused:
        keeper.outcome.events.append(Event("Placed", f"starting {count} pod{'s' * (count > 1)}"))
