"""ServerPool in the registry: how it is planned, shown and counted."""

from collections.abc import Iterator, Mapping, Sequence

from edgeplace_operator.api import kinds
from edgeplace_operator.core.pods import Key
from edgeplace_operator.core.traits import Traits
from edgeplace_operator.core.workloads import Workload
from edgeplace_operator.scheduler import statuses
from edgeplace_operator.workloads.explain import pools
from edgeplace_operator.workloads.kind import Gauge, Shortage, WorkloadKind, pool_label
from edgeplace_operator.workloads.pools.reconciler import reconcile
from edgeplace_operator.workloads.pools.rollout import FAILING
from edgeplace_operator.workloads.pools.summary import stock_of, summarize


def _gauges(of_kind: Sequence[Workload], _: Mapping[Key, Workload]) -> Iterator[Gauge]:
    servers: dict[tuple[str, ...], float] = {}
    targets: dict[tuple[str, ...], float] = {}
    ratios: dict[tuple[str, ...], float] = {}
    failing: dict[tuple[str, ...], float] = {}
    for pool in (pool for pool in of_kind if pool.spec):
        name = pool_label(pool.key)
        ratios[name,] = pool.spec.warm_ratio
        failing[name,] = statuses.condition(pool.status, "Settled").get("reason") in FAILING
        for each in stock_of(pool.spec, pool.status):
            targets[name, each.site] = each.target
            counts = {"idle": each.idle, "starting": each.starting, "in_use": each.in_use}
            servers |= {(name, each.site, state): count for state, count in counts.items()}
    yield Gauge("pool_servers", "A pool's servers.", ("pool", "site", "state"), servers)
    about = "The idle and starting servers that it should have."
    yield Gauge("pool_target_servers", about, ("pool", "site"), targets)
    yield Gauge("pool_target_warm_ratio", "Its spec.warmRatio.", ("pool",), ratios)
    yield Gauge("pool_failing", "1 while its new servers fail.", ("pool",), failing)


SERVER_POOL = WorkloadKind(
    kinds.SERVER_POOL,
    Traits(spare=True),
    reconcile=reconcile,
    explain=lambda snapshot, request, _, given: pools.explain(snapshot, request, given),
    shortage=Shortage(("idle server", "idle servers")),
    summarize=summarize,
    gauges=_gauges,
)
