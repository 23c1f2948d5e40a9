"""From a snapshot to a plan. It reads and writes nothing, and one bad object stops no other."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from edgeplace import TooLargeError
from edgeplace_operator.api.errors import InvalidResource
from edgeplace_operator.cache.snapshot import ReconcileRequest, Snapshot
from edgeplace_operator.core.actions import MarkUnschedulable, Outcome
from edgeplace_operator.core.pods import Key
from edgeplace_operator.core.resources import Body
from edgeplace_operator.core.workloads import ENDED, Workload
from edgeplace_operator.replicas.rebalance import rebalance
from edgeplace_operator.replicas.reconciler import Reconciler
from edgeplace_operator.replicas.repair import repair
from edgeplace_operator.replicas.rollout import roll_out
from edgeplace_operator.replicas.status import withdraw_dead_endpoints
from edgeplace_operator.scheduler import statuses
from edgeplace_operator.scheduler.batch import Batch
from edgeplace_operator.scheduler.dry_runs import dry_runs
from edgeplace_operator.scheduler.pod_request import PodRequest
from edgeplace_operator.scheduler.statuses import Condition
from edgeplace_operator.workloads.kind import SinglePodReconciler
from edgeplace_operator.workloads.pods.reconciler import PodReconciler
from edgeplace_operator.workloads.registry import REGISTRY

_log = logging.getLogger(__name__)


def plan(snapshot: Snapshot, requests: Sequence[ReconcileRequest]) -> list[Outcome]:
    """One outcome for each request."""
    planner = _Planner(snapshot)
    readable = [request for request in requests if planner.can_read(request)]
    single = [each for each in readable if not each.workload or REGISTRY[each.key.kind].single_pod]
    planner.place_single_pods(single)
    planner.reconcile_replicated([r for r in readable if r.workload and r.owner.traits.replicated])
    planner.reconcile_pools([r for r in readable if r.workload and r.owner.traits.spare])
    planner.add_dry_runs(readable)
    return list(planner.outcomes.values())


class _Planner:
    def __init__(self, snapshot: Snapshot) -> None:
        self.outcomes: dict[Key, Outcome] = {}
        self._snapshot = snapshot
        self._failed: set[Key] = set()

    def can_read(self, request: ReconcileRequest) -> bool:
        """Whether it can be planned. If not, its outcome says why."""
        failed = request.state.failed
        if request.workload and request.workload.deleting and not _has_an_end(request.workload):
            with self._guarding(request):
                self._while_deleting(request)
        elif failed and self._snapshot.now < failed.retry_at:
            self._refuse(request, statuses.INTERNAL_ERROR, failed.message).requeue_at(
                failed.retry_at
            )
        elif request.workload and request.workload.problem:
            self._refuse(request, statuses.INVALID_SPEC, request.workload.problem)
        elif request.users and not request.workload:
            with self._guarding(request):
                self.outcomes[request.key] = self._of_orphans(request)
        return request.key not in self.outcomes

    def add_dry_runs(self, requests: list[ReconcileRequest]) -> None:
        for request in requests:
            if request.awaited or request.outdated:
                with self._guarding(request):
                    self.outcomes[request.key].actions += dry_runs(self._snapshot, request)

    def _awaits_dry_run(self, request: ReconcileRequest) -> bool:
        """If so, it is planned again once the answer is in."""
        if request.awaited:
            self.outcomes[request.key] = Outcome(request.key)
        return bool(request.awaited)

    def _of_orphans(self, request: ReconcileRequest) -> Outcome:
        reconcile = REGISTRY[request.key.kind].reconcile_orphans
        return reconcile(self._snapshot, request) if reconcile else Outcome(request.key)

    def _while_deleting(self, request: ReconcileRequest) -> None:
        """A finalizer can keep a workload long after its pods, and clients still read it."""
        outcome = self.outcomes[request.key] = self._of_orphans(request)
        workload = request.owner
        # Nothing checks the bounds of its replicas any more, so none is published.
        pods = [] if workload.traits.replicated else request.pods
        fields = statuses.present(self._kept_fields(replace(request, users=[], pods=pods), outcome))
        if workload.status and fields != statuses.carried_over(workload):
            gone = Condition(False, statuses.DELETING, "it is being deleted")
            now = self._snapshot.now
            outcome.statuses[request.key] = statuses.status_of(workload, now, fields, Ready=gone)

    def place_single_pods(self, requests: list[ReconcileRequest]) -> None:
        """Reviews each, and places those that need a node in one batch."""
        asking: list[tuple[ReconcileRequest, SinglePodReconciler, PodRequest]] = []
        for request in requests:
            with self._guarding(request):
                own = REGISTRY[request.key.kind].single_pod if request.workload else None
                single = (own or PodReconciler)(self._snapshot, request)
                self.outcomes[request.key] = single.outcome
                if (pod_request := single.review()) and not self._awaits_dry_run(request):
                    asking.append((request, single, pod_request))
        batch = Batch(self._snapshot)
        self._place(batch, [(request, pod_request) for request, _, pod_request in asking])
        for request, single, pod_request in asking:
            if request.key not in self._failed:
                with self._guarding(request):
                    single.settle(pod_request, batch)

    def _place(self, batch: Batch, pod_requests: list[tuple[ReconcileRequest, PodRequest]]) -> None:
        """If the joint solve raises, each half is tried, until the culprit stands alone."""
        if len(pod_requests) == 1:
            with self._guarding(pod_requests[0][0]):
                batch.place([pod_requests[0][1]])
            return
        try:
            batch.place([pod_request for _, pod_request in pod_requests])
        except TooLargeError:
            raise
        except Exception:
            left = [
                (request, pod_request)
                for request, pod_request in pod_requests
                if pod_request.node is None and not pod_request.nomination
            ]
            self._place(batch, left[: len(left) // 2])
            self._place(batch, left[len(left) // 2 :])

    def reconcile_replicated(self, requests: list[ReconcileRequest]) -> None:
        """Runs each step for all before the next, so that repairs get room and budget first."""
        reconcilers = []
        for request in sorted(requests, key=_turn):
            with self._guarding(request):
                model = REGISTRY[request.key.kind].model
                assert model is not None
                reconciler = Reconciler(self._snapshot, request, model(self._snapshot, request))
                self.outcomes[request.key] = reconciler.outcome
                if self._awaits_dry_run(request):
                    continue
                reconciler.review()
                reconcilers.append(reconciler)
        for name, kind in REGISTRY.items():
            of_kind = [each for each in reconcilers if each.request.key.kind == name]
            try:
                if kind.solve_together:
                    kind.solve_together(self._snapshot, of_kind)
            except TooLargeError:
                raise
            except Exception:
                _log.exception("cannot solve the %ss together; each is solved alone", name)
            self._each(of_kind, repair)
        for step in (roll_out, rebalance, Reconciler.report):
            self._each(reconcilers, step)

    def reconcile_pools(self, requests: list[ReconcileRequest]) -> None:
        for request in sorted(requests, key=_turn):
            with self._guarding(request):
                reconcile = REGISTRY[request.key.kind].reconcile
                assert reconcile is not None
                self.outcomes[request.key] = reconcile(self._snapshot, request)

    def _each(self, reconcilers: list[Reconciler], step: Callable[[Reconciler], None]) -> None:
        for reconciler in reconcilers:
            if reconciler.request.key not in self._failed:
                with self._guarding(reconciler.request):
                    step(reconciler)

    @contextmanager
    def _guarding(self, request: ReconcileRequest) -> Iterator[None]:
        try:
            yield
        except TooLargeError:
            raise
        except InvalidResource as error:
            self._refuse(request, statuses.INVALID_SPEC, str(error))
        except Exception as error:
            _log.exception("cannot plan %s", request.key)
            failed = request.state.fail(error, self._snapshot.now)
            self._refuse(request, statuses.INTERNAL_ERROR, failed.message).requeue_at(
                failed.retry_at
            )

    def _refuse(self, request: ReconcileRequest, reason: str, message: str) -> Outcome:
        """Puts the reason in its status, and leaves what runs as it is."""
        self._failed.add(request.key)
        outcome = self.outcomes[request.key] = Outcome(request.key, waiting=reason)
        workload = request.workload
        if workload is None:
            unmarked = (pod for pod in request.pods if pod.unschedulable != message)
            outcome.actions += [MarkUnschedulable(pod, message) for pod in unmarked]
        elif workload.status.get("phase") not in ENDED:
            refused = Condition(False, reason, message)
            serving = any(pod.serving for pod in request.pods)
            conditions = {"Placed": refused} | ({} if serving else {"Ready": refused})
            conditions |= {"Settled": refused} if workload.traits.spare else {}
            fields = self._kept_fields(request, outcome)
            statuses.report(outcome, workload, self._snapshot.now, fields, **conditions)
        return outcome

    def _kept_fields(self, request: ReconcileRequest, outcome: Outcome) -> Body:
        fields = {"phase": "Pending"} if request.owner.traits.phased else {}
        fields |= statuses.carried_over(request.owner)
        if request.owner.traits.replicated:
            return withdraw_dead_endpoints(self._snapshot, request, fields, outcome)
        if request.owner.traits.spare:
            idle = sum(pod.serving for pod in request.pods)
            return fields | {"idle": idle, "starting": None, "sites": None}
        if not any(pod.serving and self._snapshot.live_node(pod) for pod in request.pods):
            return fields | {"address": None, "ports": None}
        return fields


def _has_an_end(workload: Workload) -> bool:
    """Such a workload is followed to it, also while a finalizer holds up its deletion."""
    return workload.traits.runs_to_completion and not workload.problem


def _turn(request: ReconcileRequest) -> tuple[int, float, Key]:
    return list(REGISTRY).index(request.key.kind), request.owner.created or 0, request.key
