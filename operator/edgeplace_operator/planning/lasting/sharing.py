"""Services share the nodes, so they are solved together where one would crowd out another."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from edgeplace import services
from edgeplace_operator.cluster.capacity import Capacity
from edgeplace_operator.planning.lasting.keeper import Keeper
from edgeplace_operator.planning.lasting.mending import place
from edgeplace_operator.planning.lasting.model import Scope, Slot
from edgeplace_operator.planning.lasting.services import ServiceModel
from edgeplace_operator.planning.snapshot import Snapshot


def share_nodes(snapshot: Snapshot, keepers: Sequence[Keeper]) -> None:
    able = [keeper for keeper in keepers if keeper.may_start]
    new = [keeper for keeper in able if not keeper.mover.future and keeper.outlook.short]
    if len(new) > 1 and not _were_tried(new, "together"):
        _start_together(snapshot, new)
    resting = [keeper for keeper in able if keeper.may_move]
    # A service gets here once it has failed to mend itself.
    starving = [keeper for keeper in resting if keeper.outlook.short and keeper.was_tried("mend")]
    if not starving or len(resting) < 2 or all(k.was_tried("sharing") for k in resting):
        return
    # Others that made way in vain, and have moved back since, are not asked again.
    request = hash(tuple((k.subject.key, k.subject.owner.generation) for k in resting))
    starving = [k for k in starving if k.notes.get("asked") != (request, k.outlook.served)]
    if starving and snapshot.moves >= snapshot.settings.max_moves:
        starving[0].queue()
    elif starving and not _were_tried(resting, "sharing"):
        _make_room(snapshot, resting, starving)
        for keeper in starving if any(other.acted for other in resting) else ():
            keeper.notes["asked"] = (request, keeper.outlook.served)


def _were_tried(keepers: Sequence[Keeper], purpose: str) -> bool:
    tried = all(keeper.was_tried(purpose) for keeper in keepers)
    for keeper in keepers:
        keeper.note_tried(purpose)
    return tried


def _start_together(snapshot: Snapshot, keepers: Sequence[Keeper]) -> None:
    shares = _solve(snapshot, keepers, snapshot.capacity)
    # Headroom comes out of what is left once everyone has what it needs.
    for keeper, share in zip(keepers, shares, strict=True):
        for index, slot in _least(keeper, share).items():
            snapshot.capacity.take(index, keeper.model.needs(slot))
    for keeper, share in zip(keepers, shares, strict=True):
        for index, slot in _least(keeper, share).items():
            snapshot.capacity.give_back(index, keeper.model.needs(slot))
        if share.open.any():
            place(keeper, _model(keeper).proposal(*share, Scope(), snapshot.capacity))


def _make_room(snapshot: Snapshot, keepers: Sequence[Keeper], starving: Sequence[Keeper]) -> None:
    """The others move to where a plan from scratch has them, as far as there is room to."""
    vacated = snapshot.capacity.copy()
    for keeper in keepers:
        for slot, pod in keeper.roster.members.items():
            vacated.give_back(snapshot.table.index[slot.node], pod.needs)
    shares = _solve(snapshot, keepers, vacated)
    if sum(share.users.sum() for share in shares) <= sum(k.outlook.served for k in keepers):
        return
    wanted = np.any([s.open for k, s in zip(keepers, shares, strict=True) if k in starving], axis=0)
    for keeper, share in zip(keepers, shares, strict=True):
        current, model = keeper.mover.future, _model(keeper)
        if keeper not in starving and (model.flags(current) & wanted & ~share.open).any():
            proposal = model.proposal(*share, Scope(current), snapshot.capacity)
            if keeper.is_possible(proposal) and keeper.mover.allowance > 0:
                why = f"{starving[0].subject.key} needs its node"
                keeper.mover.step(keeper.aim(proposal, "MakeRoom", why))


def _least(keeper: Keeper, share: services.Placement) -> dict[int, Slot]:
    return {
        int(index): Slot("", seats=int(share.users[:, index].sum()))
        for index in np.flatnonzero(share.open)
    }


def _solve(
    snapshot: Snapshot, keepers: Sequence[Keeper], capacity: Capacity
) -> list[services.Placement]:
    """For each service, its own nodes and users."""
    models = [_model(keeper) for keeper in keepers]
    growing = sorted({name for model in models for name in model.per_user})
    base, room = capacity.matrices([model.template().needs for model in models], also=growing)
    per_user = np.zeros_like(base)
    per_user[:, : len(growing)] = [[m.per_user.get(name, 0) for name in growing] for m in models]
    current = np.array([keeper.model.flags(keeper.mover.future) for keeper in keepers])
    sizes = [len(model.count) for model in models]
    problem = services.Problem(
        rtt=np.concatenate([model.rtt for model in models]),
        count=np.concatenate([model.count for model in models]),
        service=np.repeat(np.arange(len(models)), sizes),
        base=base,
        per_user=per_user,
        capacity=room,
        max_latency=np.concatenate([model.limit for model in models]),
        allowed=np.array([model.permitted() for model in models]) | current,
        current=current,
        keep=np.array([keeper.model.flags(keeper.pinned) for keeper in keepers]),
        relocation_cost=1e-6 * bool(current.any()),
        **models[0].gossip_options(),
    )
    is_open, users = snapshot.solve("services", problem).placement
    parts = np.split(users, np.cumsum(sizes)[:-1])
    return [services.Placement(*share) for share in zip(is_open, parts, strict=True)]


def _model(keeper: Keeper) -> ServiceModel:
    return cast(ServiceModel, keeper.model)
