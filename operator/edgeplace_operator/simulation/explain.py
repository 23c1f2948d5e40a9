"""Finds out why a preview has a workload where it is."""

from edgeplace_operator.api.errors import InvalidResource
from edgeplace_operator.core.pods import Key
from edgeplace_operator.scheduler import statuses
from edgeplace_operator.scheduler.cycle import begin_cycle
from edgeplace_operator.simulation.preview import Preview
from edgeplace_operator.workloads.explain import single_pod
from edgeplace_operator.workloads.explain.choices import Explanation
from edgeplace_operator.workloads.registry import REGISTRY


def explain(preview: Preview, key: Key) -> Explanation:
    """Explains one object of a settled preview. Empty if no choice of node is the cause."""
    cache = preview.cache
    workload = cache.workloads.get(key)
    owner = (workload and workload.parent) or key
    cycle = begin_cycle(cache, [owner], preview.now)
    cache.queue.done(owner)
    snapshot = cycle.snapshot
    try:
        if workload is None:
            return single_pod.ordinary_pod(snapshot, cache.pods[key], preview.given[key])
        request = cycle.requests[0] if cycle.requests else None
        if not (request and request.workload and request.owner.spec) or _is_moot(
            request.owner.status
        ):
            return Explanation()
        of_kind, before = REGISTRY[owner.kind].explain, preview.given[owner].get("status") or {}
        return of_kind(snapshot, request, key, before) if of_kind else Explanation()
    except InvalidResource:  # Its status says so.
        return Explanation()
    except Exception as error:
        return Explanation(remark=f"edgeplace failed to explain it: {error!r}")


def _is_moot(status: dict[str, object]) -> bool:
    refused = statuses.condition(status, "Placed").get("reason") == statuses.POD_REFUSED
    return refused or status.get("phase") in ("Succeeded", "Failed")
