"""ServerPool in the registry: how it is planned, shown and counted."""

from edgeplace_operator.api import kinds
from edgeplace_operator.core.traits import Traits
from edgeplace_operator.workloads.kind import WorkloadKind
from edgeplace_operator.workloads.pools.reconciler import reconcile
from edgeplace_operator.workloads.summary import Entry, SummaryInput


def _summarize(entry: Entry, given: SummaryInput) -> None:
    entry.note = f"{given.status.get('idle', 0)} idle"


SERVER_POOL = WorkloadKind(
    kinds.SERVER_POOL, Traits(spare=True), reconcile=reconcile, summarize=_summarize
)
