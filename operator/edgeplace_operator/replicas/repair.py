"""Serves those who are left out, and replaces what was lost. It needs no wait and no budget."""

from edgeplace_operator.core.actions import Event
from edgeplace_operator.replicas.model import Proposal, Scope
from edgeplace_operator.replicas.reconciler import Reconciler

_REPAIR = "Mend"
_ROUNDING = 1e-9


def repair(reconciler: Reconciler) -> None:
    if reconciler.may_start and reconciler.outlook.short and not reconciler.was_tried("repair"):
        if not reconciler.mover.future:
            place(reconciler, reconciler.model.solve(Scope()))
        elif proposal := _remedy(reconciler):
            _serve(reconciler, proposal)
        if not reconciler.acted:
            reconciler.note_tried("repair")
            if (
                reconciler.request.owner.traits.shares_nodes
            ):  # The next plan asks the others to make way.
                reconciler.outcome.requeue_at(reconciler.snapshot.now)
    if reconciler.may_start and reconciler.state.lost_a_pod:
        _replace_losses(reconciler)


def place(reconciler: Reconciler, proposal: Proposal | None) -> None:
    """Starts a workload that has no pod. A plan from scratch needs no second opinion."""
    if proposal and _serves_more(reconciler, proposal) and reconciler.is_possible(proposal):
        _start(reconciler, proposal, reconciler.model.shortfall(reconciler.outlook).words)
        reconciler.note_tried("repair", "gain", "sharing")


def _remedy(reconciler: Reconciler) -> Proposal | None:
    """A proposal that serves more clients: by adding pods or, failing that, by moving some."""
    model, current = reconciler.model, reconciler.mover.future
    proposal = model.extend(Scope(current, layout=reconciler.layout))
    if not _serves_more(reconciler, proposal) and model.is_worth_a_move(reconciler.outlook):
        proposal = model.solve(
            Scope(current, reconciler.pinned & current, layout=reconciler.layout)
        )
    if not (proposal and _serves_more(reconciler, proposal)):
        return None
    if reconciler.replicas.move or reconciler.state.stale_clients:
        return proposal
    # A pod that loses its last client to a new one goes with the same move.
    needed = model.route(*proposal).used | reconciler.pinned
    leaner = Proposal(proposal.slots & needed, proposal.layout)
    return leaner if model.route(*leaner).served >= model.route(*proposal).served else proposal


def _serves_more(reconciler: Reconciler, proposal: Proposal | None) -> bool:
    return (
        proposal is not None
        and reconciler.model.route(*proposal).served > reconciler.outlook.served
    )


def _serve(reconciler: Reconciler, proposal: Proposal) -> None:
    move, current, seat = reconciler.replicas.move, reconciler.mover.future, reconciler.model.seat
    taken = set(map(seat, reconciler.replicas.members))
    only_adds = current <= proposal.slots and taken.isdisjoint(map(seat, proposal.slots - current))
    if move is None or only_adds:
        if reconciler.is_possible(proposal):
            _start(reconciler, proposal, reconciler.model.shortfall(reconciler.outlook).words)
    elif move.reason != _REPAIR:  # One move at a time, and this one matters more.
        reconciler.give_up("clients that are left out come first")
        reconciler.acted = True


def _replace_losses(reconciler: Reconciler) -> None:
    """Replaces a lost pod whose clients are still served, but perhaps from much farther away."""
    model, current = reconciler.model, reconciler.mover.future
    if reconciler.replicas.move:
        return
    if current and not reconciler.was_tried("losses"):
        proposal = model.extend(Scope(current, layout=reconciler.layout))
        adds = proposal and proposal.slots > current and reconciler.is_possible(proposal)
        if proposal and adds and model.gain(current, proposal) > -_ROUNDING:
            _start(reconciler, proposal, "a pod is gone")
        else:
            reconciler.note_tried("losses")
    if not reconciler.replicas.is_departing:  # Otherwise its room is still to come.
        reconciler.state.lost_a_pod = False


def _start(reconciler: Reconciler, proposal: Proposal, why: str) -> None:
    current, target = reconciler.mover.future, reconciler.aim(proposal, _REPAIR, why)
    replaces, reconciler.state.lost_a_pod = reconciler.state.lost_a_pod, False
    if replaces or not current <= proposal.slots:
        reconciler.mover.step(target, urgent=True)
        return
    reconciler.mover.add(proposal.slots - current)
    if (count := len(proposal.slots - current)) and not reconciler.request.state.refused:
        reconciler.outcome.events.append(
            Event("Placed", f"starting {count} pod{'s' * (count > 1)}")
        )
