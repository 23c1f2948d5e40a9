"""A probe's LatencyReport, which is also how other probes and clients find it.

Where a probe answers and when it last wrote stand in the report's metadata, so that the others
can list that alone and never fetch each other's measurements.
"""

from collections.abc import Mapping

from edgeplace_operator.api import names
from edgeplace_operator.api.kinds import API_VERSION
from edgeplace_operator.core.times import format_time, parse_time
from edgeplace_operator.kube.client import (
    APPLY_PATCH,
    ONLY_METADATA,
    ONLY_METADATA_LIST,
    Body,
    Client,
)
from edgeplace_operator.kube.paths import resource_of
from edgeplace_operator.probe.endpoint import Endpoint
from edgeplace_operator.probe.sharing import Peer
from edgeplace_operator.probe.window import Figures

ECHO_ENDPOINT = names.PREFIX + "echo-endpoint"
MEASURED_AT = names.PREFIX + "measured-at"

_REPORTS = resource_of("LatencyReport")
_DEFAULT_STALE_AFTER_SECONDS = 300.0


def report_name(node: str) -> str:
    """The chart's admission policy holds each probe to this name."""
    return f"probe-{node}"


def report_body(own: Peer, node: str, node_uid: str, figures: Mapping[str, Figures]) -> Body:
    measured_at = format_time(own.measured_at)
    targets = [
        {
            "to": site,
            "rttMs": round(measured.rtt_ms, 3),
            "jitterMs": round(measured.jitter_ms, 3),
            "lossRatio": round(measured.loss_ratio, 3),
        }
        for site, measured in sorted(figures.items())
    ]
    return {
        "apiVersion": API_VERSION,
        "kind": "LatencyReport",
        "metadata": {
            "name": own.report,
            "labels": {names.SITE: own.site},
            "annotations": {ECHO_ENDPOINT: str(own.endpoint), MEASURED_AT: measured_at},
            "ownerReferences": [
                {"apiVersion": "v1", "kind": "Node", "name": node, "uid": node_uid}
            ],
        },
        "spec": {"from": own.site, "node": node, "measuredAt": measured_at, "targets": targets},
    }


async def write_report(client: Client, body: Body) -> None:
    await client.request(
        "PATCH",
        _REPORTS.path(name=body["metadata"]["name"]),
        body,
        query={"fieldManager": "edgeplace-probe", "force": "true"},
        content_type=APPLY_PATCH,
        accept=ONLY_METADATA,
    )


async def list_peers(client: Client) -> list[Peer]:
    pages = client.pages(_REPORTS.path(), {"labelSelector": names.SITE}, ONLY_METADATA_LIST)
    return [peer async for page in pages for item in page["items"] or () if (peer := _peer(item))]


async def find_peer(client: Client, report: str) -> Peer | None:
    body = await client.find(_REPORTS.path(name=report), ONLY_METADATA)
    return _peer(body) if body else None


async def read_stale_after(client: Client) -> float:
    """For how many seconds a report counts."""
    network = await client.find(resource_of("EdgeNetwork").path(name="default")) or {}
    return float((network.get("spec") or {}).get("staleAfterSeconds", _DEFAULT_STALE_AFTER_SECONDS))


def _peer(body: Body) -> Peer | None:
    """None for a report that announces no probe, such as an imported one."""
    metadata = body["metadata"]
    annotations = metadata.get("annotations") or {}
    site = (metadata.get("labels") or {}).get(names.SITE)
    measured_at = parse_time(annotations.get(MEASURED_AT))
    try:
        endpoint = Endpoint.parse(annotations.get(ECHO_ENDPOINT, ""))
    except ValueError:
        return None
    if not (site and measured_at and endpoint.host):
        return None
    return Peer(metadata["name"], site, endpoint, measured_at)
