"""A small synchronous client of the API server: plain dicts, addressed by kind and name."""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, Self

import orjson
import urllib3
import yaml

Body = dict[str, Any]
Bodies = list[Body]

CONNECTIONS = 16
_DISCOVERY = "application/json;g=apidiscovery.k8s.io;v=v2;as=APIGroupDiscoveryList"
_PATCHES = {
    "merge": "application/merge-patch+json",
    "strategic": "application/strategic-merge-patch+json",
}
# A throttled request was not carried out, so any verb may be sent again.
_WHEN_THROTTLED = urllib3.Retry(
    connect=0, read=0, status=20, total=20, allowed_methods=None, status_forcelist=[429]
)


class ApiError(Exception):
    """The server's refusal, or, with status 0, no answer."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(f"{status}: {message}")
        self.status, self.message = status, message


class Api:
    """Safe to share between threads. Cluster-scoped kinds ignore `namespace`."""

    def __init__(self, server: str, authority: Path, token: str) -> None:
        self.server = server
        self._authorization = {"Authorization": f"Bearer {token}"}
        self._pool = urllib3.connection_from_url(
            server, ca_certs=str(authority), maxsize=4 * CONNECTIONS, timeout=120
        )
        self._kinds: dict[str, tuple[str, str, bool]] = {}

    @classmethod
    def from_kubeconfig(cls, path: Path) -> Self:
        """Reads a kubeconfig that the sandbox wrote."""
        config = yaml.safe_load(path.read_text())
        cluster, user = config["clusters"][0]["cluster"], config["users"][0]["user"]
        return cls(cluster["server"], Path(cluster["certificate-authority"]), user["token"])

    def create(self, body: Body, **query: str) -> Body:
        path = self.path(body["kind"], namespace=body["metadata"].get("namespace", "default"))
        return self.request("POST", path, body, **{"fieldValidation": "Strict"} | query)

    def create_all(self, bodies: Iterable[Body]) -> Bodies:
        """Creates them concurrently, so in no particular order."""
        with ThreadPoolExecutor(CONNECTIONS) as pool:
            return list(pool.map(self.create, bodies))

    def get(self, kind: str, name: str, namespace: str = "default") -> Body:
        return self.request("GET", self.path(kind, name, namespace))

    def find(self, kind: str, name: str, namespace: str = "default") -> Body | None:
        try:
            return self.get(kind, name, namespace)
        except ApiError as error:
            if error.status != 404:
                raise
            return None

    def list(self, kind: str, namespace: str | None = None, **query: str) -> Bodies:
        """In every namespace by default. `query` takes labelSelector and fieldSelector."""
        listing = self.request("GET", self.path(kind, namespace=namespace), **query)
        items: Bodies = listing["items"]
        return items

    def patch(
        self,
        kind: str,
        name: str,
        patch: Body,
        namespace: str = "default",
        *,
        subresource: str = "",
        style: str = "merge",
    ) -> Body:
        path = f"{self.path(kind, name, namespace)}/{subresource}".rstrip("/")
        return _read(self.open("PATCH", path, patch, {"Content-Type": _PATCHES[style]}))

    def delete(self, kind: str, name: str, namespace: str = "default", **options: object) -> None:
        """`options` are DeleteOptions, such as gracePeriodSeconds=0."""
        self.request("DELETE", self.path(kind, name, namespace), options)

    def path(self, kind: str, name: str = "", namespace: str | None = None) -> str:
        if kind not in self._kinds:
            self._discover()
        prefix, plural, namespaced = self._kinds[kind]
        scope = f"/namespaces/{namespace}" if namespaced and namespace else ""
        return f"{prefix}{scope}/{plural}/{name}".rstrip("/")

    def request(self, method: str, path: str, body: Body | None = None, /, **query: str) -> Body:
        return _read(self.open(method, path, body, query=query))

    def open(
        self,
        method: str,
        path: str,
        body: Body | None = None,
        headers: dict[str, str] | None = None,
        query: dict[str, str] | None = None,
    ) -> urllib3.BaseHTTPResponse:
        """A successful response whose body is still to be read."""
        try:
            response = self._pool.request_encode_url(
                method,
                path,
                fields=query,
                headers={"Content-Type": "application/json"}
                | self._authorization
                | (headers or {}),
                body=None if body is None else orjson.dumps(body),  # type: ignore[arg-type]
                retries=_WHEN_THROTTLED,  # type: ignore[arg-type]
                preload_content=False,  # type: ignore[arg-type]
            )
        except urllib3.exceptions.HTTPError as error:
            raise ApiError(0, str(error)) from None
        if response.status < 300:
            return response
        is_status = "json" in response.headers.get("Content-Type", "")
        message = _read(response)["message"] if is_status else response.data.decode()
        raise ApiError(response.status, message)

    def close(self) -> None:
        self._pool.close()

    def _discover(self) -> None:
        # The core group is read last, so that Event means its own.
        kinds = {}
        for root in ("/apis", "/api"):
            for group in _read(self.open("GET", root, headers={"Accept": _DISCOVERY}))["items"]:
                for version in reversed(group["versions"]):
                    parts = (root, group["metadata"].get("name"), version["version"])
                    for resource in version.get("resources", ()):
                        kinds[resource["responseKind"]["kind"]] = (
                            "/".join(filter(None, parts)),
                            resource["resource"],
                            resource["scope"] == "Namespaced",
                        )
        self._kinds = kinds


def _read(response: urllib3.BaseHTTPResponse) -> Body:
    try:
        body: Body = orjson.loads(response.data)
    except urllib3.exceptions.HTTPError as error:
        raise ApiError(0, str(error)) from None
    return body
