"""Why each site of a ServerPool holds what it holds."""

import numpy as np

from edgeplace_operator.api.pools import ServerPoolSpec
from edgeplace_operator.cache.snapshot import ReconcileRequest, Snapshot
from edgeplace_operator.core.resources import Body
from edgeplace_operator.scheduler import statuses
from edgeplace_operator.workloads.explain.choices import Explanation, Holding
from edgeplace_operator.workloads.pools.sizing import last_sizing, limits_of, start_seconds
from edgeplace_operator.workloads.pools.status import able_sites
from edgeplace_operator.workloads.pools.summary import stock_of
from edgeplace_operator.workloads.pools.template import sdk_image
from edgeplace_operator.workloads.summary import SiteStock

_WHY = {
    "Demand": "enough for the matches that come while a server starts",
    "Neighbours": "its matches find ready servers at sites within their warmDetourMs",
    "Unused": "no minimum, and too few recent matches",
    "Minimum": "its minimum",
    "Maximum": "its max",
    "Room": "its nodes have no room for more",
    "MaxIdle": "maxIdle allows no more over all sites",
    "Shrinking": "its demand has fallen, and stock is given up slowly",
}
_UNABLE = "none of its nodes can run the template"


def explain(snapshot: Snapshot, request: ReconcileRequest, given: Body) -> Explanation:
    pool, sites, sizing = request.owner, snapshot.table.sites, last_sizing(request)
    spec: ServerPoolSpec = pool.spec
    template = request.template_info(spec, sdk_image=sdk_image(spec, snapshot.settings))
    able, most = able_sites(snapshot, template.needs), limits_of(spec, sites).most
    # The operator also remembers the sessions that have been deleted, so its word counts.
    is_current = bool(pool.uid) and given.get("observedGeneration") == pool.generation
    status = given if is_current and "sites" in given else pool.status
    known = {each.site: each for each in stock_of(spec, status)}
    rates = sizing.rate if sizing else np.zeros(len(sites))
    holdings = []
    for index, site in enumerate(sites):
        stock = known.get(site) or SiteStock(site, reason="Unused" if most[index] else "Maximum")
        why = _WHY.get(stock.reason, stock.reason) if able[index] else _UNABLE
        holdings.append(Holding(stock, 60 * float(rates[index]), why))
    holdings.sort(key=lambda each: (-each.stock.target, -each.stock.in_use, -each.per_minute))

    remarks = []
    if status is given:
        remarks.append("The counts below are those in its status.")
    if seconds := start_seconds(request):
        remarks.append(f"A server takes {seconds:.1f} s to start.")
    if sizing and rates.any():
        remarks.append(
            f"From the sessions that still exist, {sizing.warm_ratio:.1%} of matches are expected "
            f"to start warm; warmRatio is {spec.warm_ratio:g}."
        )
    limited = statuses.condition(status, "ScalingLimited")
    if limited.get("reason") == "MaxIdle":
        remarks.append(f"{limited.get('message')}.")
    return Explanation(holdings=holdings, remark=" ".join(remarks))
