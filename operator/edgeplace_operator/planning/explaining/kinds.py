"""The explanation of each kind."""

from edgeplace_operator.api.errors import InvalidResource
from edgeplace_operator.cluster.pods import Key
from edgeplace_operator.planning import cycle, statuses
from edgeplace_operator.planning.explaining import singles
from edgeplace_operator.planning.explaining.choices import Explanation
from edgeplace_operator.planning.explaining.replicated import Replicated
from edgeplace_operator.planning.preview import Preview


def explain(preview: Preview, key: Key) -> Explanation:
    """Of a settled preview. It is empty where no choice of node is the cause."""
    state = preview.state
    workload = state.workloads.get(key)
    owner = (workload and workload.fleet) or key
    batch = cycle.take(state, [owner], preview.now)
    state.agenda.release(owner)
    snapshot = batch.snapshot
    try:
        if workload is None:
            pod, metadata = state.book.pods[key], preview.given[key]["metadata"]
            return singles.ordinary_pod(snapshot, pod, metadata)
        subject = batch.subjects[0] if batch.subjects else None
        if not (subject and subject.workload and subject.owner.spec) or _is_moot(
            subject.owner.status
        ):
            return Explanation()
        if key.kind == "GameSession":
            return singles.session(snapshot, subject)
        if key.kind == "EdgeApplication":
            return singles.application(snapshot, subject)
        replicated = Replicated(snapshot, subject, preview.given[owner].get("status") or {})
        return replicated.explain() if owner == key else replicated.explain_user(key)
    except InvalidResource:  # Its status says so.
        return Explanation()
    except Exception as error:
        return Explanation(remark=f"edgeplace failed to explain it: {error!r}")


def _is_moot(status: dict[str, object]) -> bool:
    refused = statuses.condition(status, "Placed").get("reason") == statuses.POD_REFUSED
    return refused or status.get("phase") in ("Succeeded", "Failed")
