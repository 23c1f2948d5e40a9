"""Where a client sends its echoes: from the cluster, or from a file that can be published."""

import re

from edgeplace_operator.api.documents import load_documents
from edgeplace_operator.api.errors import shown
from edgeplace_operator.api.model import LABEL_VALUE
from edgeplace_operator.api.yaml_documents import Limits, Unreadable
from edgeplace_operator.core import clock
from edgeplace_operator.files.text import InputError, decode, read_bytes, source_name
from edgeplace_operator.kube.client import Client
from edgeplace_operator.kube.credentials import Credentials
from edgeplace_operator.probe import reports
from edgeplace_operator.probe.endpoint import Endpoint
from edgeplace_operator.probe.sharing import by_site, facing

Targets = dict[str, list[Endpoint]]

_MOST_BYTES = 2**20
_MOST_SITES = 2000
_MOST_ENDPOINTS = 8
_LIMITS = Limits(values=100_000, alias_bytes=_MOST_BYTES)
_EXAMPLE = "such as `targets: {fra: [edge-1.example.com:9770]}`"


async def targets_of_cluster(credentials: Credentials) -> Targets:
    """A few probes of each site; those with a fresh report go first."""
    async with Client(credentials) as client:
        fresh_since = clock.now() - await reports.read_stale_after(client)
        sites = by_site(await reports.list_peers(client))
    return {
        site: [peer.endpoint for peer in facing("", probes, fresh_since)]
        for site, probes in sites.items()
    }


def read_targets(path: str) -> Targets:
    """Raises InputError. Keys beside `targets` are left to the file's publisher."""
    source = source_name(path)
    try:
        text = decode(read_bytes(path, _MOST_BYTES), source)
        documents = load_documents(text, _LIMITS, keys_as_written=True)
        for document in documents:
            for error in document.errors:
                raise ValueError(str(error))
        return _targets([document.value for document in documents if document.value is not None])
    except (Unreadable, ValueError) as error:
        raise InputError(f"{source}: {error}") from None


def _targets(documents: list[object]) -> Targets:
    match documents:
        case [{"targets": dict(sites)}] if sites:
            if len(sites) > _MOST_SITES:
                raise ValueError(f"targets: has {len(sites):,} sites; the limit is {_MOST_SITES:,}")
            return {site: _endpoints(site, listed) for site, listed in sites.items()}
    raise ValueError(f"must be one document that maps sites to probes, {_EXAMPLE}")


def _endpoints(site: str, listed: object) -> list[Endpoint]:
    if len(site) > 63 or not re.fullmatch(LABEL_VALUE, site):
        raise ValueError(f"targets: {shown(site)} is not a valid site name")
    texts = listed if isinstance(listed, list) else [listed]
    if not 1 <= len(texts) <= _MOST_ENDPOINTS:
        raise ValueError(f"targets.{site}: give 1 to {_MOST_ENDPOINTS} addresses")
    endpoints = []
    for text in texts:
        try:
            endpoint = Endpoint.parse(text.strip()) if isinstance(text, str) else None
        except ValueError:
            endpoint = None
        if not (endpoint and endpoint.host and endpoint.port):
            raise ValueError(f'targets.{site}: {shown(text)} is not HOST:PORT or "[IPV6]:PORT"')
        endpoints.append(endpoint)
    return endpoints
