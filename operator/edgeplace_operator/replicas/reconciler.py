"""Reconciles one replicated workload, for the length of a plan.

The planner calls `review`, then the steps `repair`, `roll_out` and `rebalance`, and then `report`.
At most one of the three steps changes anything.
"""

from collections.abc import Hashable
from typing import Any

from edgeplace_operator.cache.snapshot import ReconcileRequest, Snapshot
from edgeplace_operator.core.actions import Outcome
from edgeplace_operator.core.times import format_time
from edgeplace_operator.replicas import status
from edgeplace_operator.replicas.model import Model, Proposal, Routing, Slots, View
from edgeplace_operator.replicas.mover import Mover
from edgeplace_operator.replicas.pods import ReplicaPods
from edgeplace_operator.replicas.state import FailedSolve, RebalanceState, ReplicaState, Target
from edgeplace_operator.scheduler.statuses import POD_REFUSED, Condition

_BUDGET_RETRY_SECONDS = 30.0
"""How soon to retry while the move budget is full. A dropped move frees budget without an event."""


class Reconciler:
    """A workload's pods and model, and what it may do in this plan."""

    def __init__(self, snapshot: Snapshot, request: ReconcileRequest, model: Model) -> None:
        self.snapshot = snapshot
        self.request = request
        self.model = model
        self.state = request.state.of(ReplicaState)
        self.timers = request.state.of(RebalanceState)
        self.outcome = Outcome(request.key)
        self.replicas = ReplicaPods(model, self.outcome)
        self.mover = Mover(model, self.replicas, self.outcome)
        self.target, self.state.target = self.state.target, None
        self.settled = Condition(True, "Settled", "no move is worthwhile")
        self.acted = False

    @property
    def may_start(self) -> bool:
        refused = self.request.state.refused
        return not (self.acted or (refused and self.snapshot.now < refused.retry_at))

    @property
    def is_at_rest(self) -> bool:
        starting = any(not pod.serving for pod in self.replicas.members.values())
        return not (self.replicas.move or starting)

    @property
    def may_move(self) -> bool:
        """Whether a move may start. Behind a refused eviction, old pods would only pile up."""
        return self.may_start and self.is_at_rest and not self.replicas.blocked

    @property
    def pinned(self) -> Slots:
        everything = self.request.owner.pinned
        return frozenset(s for s, pod in self.replicas.members.items() if everything or pod.pinned)

    @property
    def layout(self) -> Any:
        """The target's layout, once all of its pods are there or on their way."""
        arrived = self.target and self.target.proposal.slots <= self.mover.future
        return self.target.proposal.layout if self.target and arrived else None

    @property
    def outlook(self) -> Routing:
        """How clients fare once all that has been set going is done."""
        return self.model.route(self.mover.future, self.layout)

    @property
    def is_unsure(self) -> bool:
        """Whether those left out may need a replica that serves nobody, at any moment."""
        state, outlook = self.request.state, self.outlook
        failing = state.refused or any(
            self.snapshot.now < s.retry_at for s in state.avoided.values()
        )
        return outlook.short and bool(failing or self.model.whole or self.state.stale_clients)

    def review(self) -> None:
        replicas, state = self.replicas, self.request.state
        replicas.classify()
        if replicas.has_lost_a_pod():
            self.state.lost_a_pod = True
        self._follow_move()
        if self.model.whole and self.model.status.get("phase") != "Running":
            self._take_back_if_partial()
        replicas.avoid_doubles()
        self._note_stale_clients()
        for backoff in (state.refused, *state.avoided.values()):
            if backoff and self.snapshot.now < backoff.retry_at:
                self.outcome.requeue_at(backoff.retry_at)
        self.snapshot.moves += replicas.weight

    def report(self) -> None:
        replicas, mover, state = self.replicas, self.mover, self.request.state
        if self.may_move and not (replicas.is_departing or self.outcome.queued):
            state.refused = None  # It no longer wants the pod that was refused.
        if state.refused:
            self.settled = Condition(False, POD_REFUSED, state.refused.message)
        if self.acted and not self.outcome.actions:  # No pod's change will call for the next plan.
            self.outcome.requeue_at(self.snapshot.now)
        self.outcome.moves = replicas.weight + mover.weight
        # A pod that the API server refused last time is no reason for hope.
        future = replicas.future if state.refused else mover.future
        view = View(dict(replicas.members), future, self.layout if future == mover.future else None)
        last_move = self.model.status.get("lastMoveTime")
        if self.outcome.moved:
            last_move = format_time(self.snapshot.now)
        status.report(self.model, replicas, view, self.outcome, self.settled, last_move)
        if self.target and not self.target.proposal.slots == view.ready == future:
            self.state.target = self.target

    def aim(self, proposal: Proposal, reason: str, why: str) -> Target:
        self.acted = True
        self.timers.candidate = None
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
        self.replicas.give_up_move(why)
        self.target = None

    def queue(self) -> None:
        self.outcome.queued = True
        self.outcome.requeue_at(self.snapshot.now + _BUDGET_RETRY_SECONDS)
        self.settled = Condition(False, "Queued", "it waits for other moves to end")

    def was_tried(self, purpose: str) -> bool:
        tried = self.state.failed_solves.get(purpose)
        if tried is None or tried.inputs != self._inputs():
            return False
        return bool((self.model.room() <= tried.room).all())

    def note_tried(self, *purposes: str) -> None:
        tried = FailedSolve(self._inputs(), self.model.room())
        self.state.failed_solves = {**self.state.failed_solves, **dict.fromkeys(purposes, tried)}

    def _inputs(self) -> Hashable:
        spec_and_network = self.request.owner.generation, self.snapshot.latency_map.serial
        pods = self.mover.future, self.replicas.move, self.pinned, self.replicas.is_departing
        return spec_and_network, pods, self.model.inputs()

    def _follow_move(self) -> None:
        """A move is checked once more before any client is pointed at its pods."""
        replicas = self.replicas
        if replicas.move is None:
            return
        if self.request.owner.pinned or any(pod.pinned for pod in replicas.outgoing):
            self.give_up("it is annotated not to move")
        elif all(pod.serving for pod in replicas.incoming):
            if self.outlook.served < self.model.route(frozenset(replicas.members)).served:
                self.give_up("the new ones would now serve fewer")
            elif not self._strands_clients():
                replicas.finish_move()

    def _strands_clients(self) -> bool:
        """Whether the old pods are needed until one that is no part of the move is ready."""
        present, future = self.replicas.members, self.replicas.future
        unready = {slot for slot, pod in present.items() if not pod.serving}
        waited_for = (unready & future) - self.replicas.arriving
        if not waited_for or self.model.whole:
            return False
        before, after = frozenset(present.keys() - unready), future - waited_for
        return self.model.route(after).served < self.model.route(before).served

    def _take_back_if_partial(self) -> None:
        members = self.replicas.members
        if members and not self.model.is_complete(frozenset(members)):
            self.replicas.take_back()
            self.target, self.acted = None, True

    def _note_stale_clients(self) -> None:
        """Notes the clients that were served until their latency became unknown.

        One that was never heard of may be a typing error, and must not hold up the others. After
        a restart the two cannot be told apart, unless nobody at all is served.
        """
        outlook, before = self.outlook, self.state.stale_clients
        unknown = self.model.unknown_latency(outlook) if outlook.short else frozenset()
        if before is not None or outlook.served or not self.replicas.members:
            unknown &= self.model.published_clients().union(before or ())
        self.state.stale_clients = unknown
