"""Plans with a pod as admission would make it.

Of all that admission may add, only a toleration opens a node, and so must be known before one is
chosen. Anything else is learnt from the real pod. So a dry run is made only for a template that
some node's taint keeps out.
"""

from edgeplace_operator.cache.admission import AdmissionCache
from edgeplace_operator.cache.snapshot import ReconcileRequest, Snapshot
from edgeplace_operator.core.actions import DryRun, Outcome, Start
from edgeplace_operator.core.rules import Verdict
from edgeplace_operator.core.templates import Admitted, TemplateInfo
from edgeplace_operator.scheduler.manifests import pod_manifest, pod_name


def look_up(
    admission: AdmissionCache, snapshot: Snapshot, request: ReconcileRequest, template: TemplateInfo
) -> Admitted | None:
    """What a dry run showed. One that is missing or old is noted in the request."""
    if not snapshot.table.has_tainted(template.needs.rules):
        return None
    result = admission.get((request.key.namespace, request.key.kind, template.shape))
    if result is None:
        request.awaited[template.shape] = template
    elif snapshot.now >= result.expires_at:
        request.outdated[template.shape] = template
    if result and result.refusal:
        request.refused_dry_run = result
    return result.admitted if result else None


def retry_dry_run(snapshot: Snapshot, request: ReconcileRequest, outcome: Outcome) -> str:
    """For work that has no node: has a refused dry run repeated, and gives words to append."""
    if (result := request.refused_dry_run) is None:
        return ""
    if snapshot.now < result.expires_at:
        outcome.requeue_at(result.expires_at)
    return f"; a dry run of its pod was refused: {result.refusal}"


def dry_runs(snapshot: Snapshot, request: ReconcileRequest) -> list[DryRun]:
    """The dry runs that planning the request has asked for."""
    actions = []
    for template in (request.awaited | request.outdated).values():
        tainted = snapshot.table.verdicts(template.needs.rules) == Verdict.TAINTED
        node = snapshot.table.nodes[int(tainted.argmax())]
        start = Start(pod_name(request.owner, "dry run"), node.name, template, delegated=False)
        ports = [node.port_range.start + n or 1 for n in range(len(template.needs.open_ports))]
        actions.append(DryRun(pod_manifest(request.owner, start, node, ports), template))
    return actions
