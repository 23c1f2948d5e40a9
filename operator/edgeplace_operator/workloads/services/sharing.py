"""Services share the nodes, so they are solved together where one would crowd out another."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from edgeplace import services
from edgeplace_operator.cache.snapshot import Snapshot
from edgeplace_operator.core.capacity import Capacity
from edgeplace_operator.replicas.model import Scope, Slot
from edgeplace_operator.replicas.reconciler import Reconciler
from edgeplace_operator.replicas.repair import place
from edgeplace_operator.workloads.services.model import ServiceModel


@dataclass
class _Sharing:
    asked: tuple[int, float] | None = None
    """The services that last made way for this one, as a hash, and how many it then served."""


def share_nodes(snapshot: Snapshot, reconcilers: Sequence[Reconciler]) -> None:
    able = [reconciler for reconciler in reconcilers if reconciler.may_start]
    new = [
        reconciler
        for reconciler in able
        if not reconciler.mover.future and reconciler.outlook.short
    ]
    if len(new) > 1 and not _were_tried(new, "together"):
        _start_together(snapshot, new)
    resting = [reconciler for reconciler in able if reconciler.may_move]
    # A service gets here once it has failed to repair itself.
    starving = [
        reconciler
        for reconciler in resting
        if reconciler.outlook.short and reconciler.was_tried("repair")
    ]
    if not starving or len(resting) < 2 or all(each.was_tried("sharing") for each in resting):
        return
    # Others that made way in vain, and have moved back since, are not asked again.
    question = hash(tuple((each.request.key, each.request.owner.generation) for each in resting))
    starving = [
        each
        for each in starving
        if each.request.state.of(_Sharing).asked != (question, each.outlook.served)
    ]
    if starving and snapshot.moves >= snapshot.settings.max_moves:
        starving[0].queue()
    elif starving and not _were_tried(resting, "sharing"):
        _make_room(snapshot, resting, starving)
        for reconciler in starving if any(other.acted for other in resting) else ():
            reconciler.request.state.of(_Sharing).asked = (question, reconciler.outlook.served)


def _were_tried(reconcilers: Sequence[Reconciler], purpose: str) -> bool:
    tried = all(reconciler.was_tried(purpose) for reconciler in reconcilers)
    for reconciler in reconcilers:
        reconciler.note_tried(purpose)
    return tried


def _start_together(snapshot: Snapshot, reconcilers: Sequence[Reconciler]) -> None:
    shares = _solve(snapshot, reconcilers, snapshot.capacity)
    # Headroom comes out of what is left once everyone has what it needs.
    for reconciler, share in zip(reconcilers, shares, strict=True):
        for index, slot in _least(reconciler, share).items():
            snapshot.capacity.take(index, reconciler.model.needs(slot))
    for reconciler, share in zip(reconcilers, shares, strict=True):
        for index, slot in _least(reconciler, share).items():
            snapshot.capacity.give_back(index, reconciler.model.needs(slot))
        if share.open.any():
            model = _model(reconciler)
            cheaper = model.made_cheaper(*share, np.zeros_like(share.open))
            place(reconciler, model.proposal(*cheaper, Scope(), snapshot.capacity))


def _make_room(
    snapshot: Snapshot, reconcilers: Sequence[Reconciler], starving: Sequence[Reconciler]
) -> None:
    """The others move to where a plan from scratch has them, as far as there is room to."""
    vacated = snapshot.capacity.copy()
    for reconciler in reconcilers:
        for slot, pod in reconciler.replicas.members.items():
            vacated.give_back(snapshot.table.index[slot.node], pod.needs)
    shares = _solve(snapshot, reconcilers, vacated)
    if sum(share.users.sum() for share in shares) <= sum(
        each.outlook.served for each in reconcilers
    ):
        return
    wanted = np.any(
        [s.open for each, s in zip(reconcilers, shares, strict=True) if each in starving], axis=0
    )
    for reconciler, share in zip(reconcilers, shares, strict=True):
        current, model = reconciler.mover.future, _model(reconciler)
        if reconciler not in starving and (model.flags(current) & wanted & ~share.open).any():
            proposal = model.proposal(*share, Scope(current), snapshot.capacity)
            if reconciler.is_possible(proposal) and reconciler.mover.allowance > 0:
                why = f"{starving[0].request.key} needs its node"
                reconciler.mover.step(reconciler.aim(proposal, "MakeRoom", why))


def _least(reconciler: Reconciler, share: services.Placement) -> dict[int, Slot]:
    return {
        int(index): Slot("", seats=int(share.users[:, index].sum()))
        for index in np.flatnonzero(share.open)
    }


def _solve(
    snapshot: Snapshot, reconcilers: Sequence[Reconciler], capacity: Capacity
) -> list[services.Placement]:
    """For each service, its own nodes and users."""
    models = [_model(reconciler) for reconciler in reconcilers]
    growing = sorted({name for model in models for name in model.per_user})
    base, room = capacity.matrices([model.template().needs for model in models], also=growing)
    per_user = np.zeros_like(base)
    per_user[:, : len(growing)] = [[m.per_user.get(name, 0) for name in growing] for m in models]
    current = np.array(
        [reconciler.model.flags(reconciler.mover.future) for reconciler in reconcilers]
    )
    sizes = [len(model.count) for model in models]
    problem = services.Problem(
        rtt=np.concatenate([model.ranked for model in models]),
        count=np.concatenate([model.count for model in models]),
        service=np.repeat(np.arange(len(models)), sizes),
        base=base,
        per_user=per_user,
        capacity=room,
        max_latency=np.concatenate([model.limit for model in models]),
        allowed=np.array([model.permitted() for model in models]) | current,
        current=current,
        keep=np.array([reconciler.model.flags(reconciler.pinned) for reconciler in reconcilers]),
        relocation_cost=1e-6 * bool(current.any()),
        **models[0].gossip_options(),
    )
    is_open, users = snapshot.solve("services", problem).placement
    parts = np.split(users, np.cumsum(sizes)[:-1])
    return [services.Placement(*share) for share in zip(is_open, parts, strict=True)]


def _model(reconciler: Reconciler) -> ServiceModel:
    return cast(ServiceModel, reconciler.model)
