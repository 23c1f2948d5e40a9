"""URLs of API resources."""

from typing import NamedTuple
from urllib.parse import quote

from edgeplace_operator.api.kinds import API_VERSION, KINDS


class Resource(NamedTuple):
    prefix: str
    plural: str

    def path(self, namespace: str = "", name: str = "", subresource: str = "") -> str:
        """Without a namespace: a cluster-scoped resource, or all namespaces."""
        parts = ["namespaces", namespace] if namespace else []
        parts += [self.plural, name, subresource]
        return "/".join([self.prefix, *(quote(part, safe="") for part in parts if part)])


NODES = Resource("/api/v1", "nodes")
PODS = Resource("/api/v1", "pods")
SERVICES = Resource("/api/v1", "services")
EVENTS = Resource("/api/v1", "events")
LEASES = Resource("/apis/coordination.k8s.io/v1", "leases")


def resource_of(kind: str) -> Resource:
    """One of our own kinds."""
    return Resource(f"/apis/{API_VERSION}", KINDS[kind].plural)
