"""A stand-in for the API server: versions, preconditions, subresources and graceful deletion.

It has no schemas, rights or pages, and keeps no Events.
"""

import uuid
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from random import Random
from typing import Any

import orjson

from sandbox import fit
from sandbox.chaos.admission import Admission
from sandbox.client import Api, ApiError, Bodies, Body
from sandbox.journal import Listener
from sandbox.nodes import condition, now

_OURS = (
    *("GameSession", "ServerPool", "Renderer", "EdgeService", "VRFleet", "VRUser"),
    *("EdgeApplication", "EdgeNetwork", "LatencyReport"),
)
_CLUSTER_WIDE = ("Node", "EdgeNetwork", "LatencyReport")
_PREFIXES = dict.fromkeys(("Pod", "Node", "Service", "Event"), "/api/v1")
_PREFIXES |= dict.fromkeys(_OURS, "/apis/edgeplace.dev/v1alpha1")
_PREFIXES["Lease"] = "/apis/coordination.k8s.io/v1"
KINDS = {f"{kind.lower()}s": kind for kind in _PREFIXES}


class Store(Api):
    """It is also its administrator's client. A stored body is never changed in place."""

    def __init__(self, admission: Admission, random: Random) -> None:
        self.of: defaultdict[str, dict[str, Body]] = defaultdict(dict)
        self.revision = 1
        self.listeners: list[Listener] = []
        self._admission, self._random = admission, random
        self._kinds = {
            kind: (_PREFIXES[kind], plural, kind not in _CLUSTER_WIDE)
            for plural, kind in KINDS.items()
        }

    def request(self, method: str, path: str, body: Body | None = None, /, **query: str) -> Body:
        return copied(self.serve(method, path, copied(body), query, admitted=True))

    def create_all(self, bodies: Iterable[Body]) -> Bodies:
        return [self.create(body) for body in bodies]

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
        return self.request("PATCH", f"{self.path(kind, name, namespace)}/{subresource}", patch)

    def serve(
        self, method: str, path: str, body: Any, query: Mapping[str, str], *, admitted: bool = False
    ) -> Body:
        """Unless it is `admitted` already, a write passes admission."""
        parts = path.split("/")[3 if path.startswith("/api/") else 4 :]
        namespace = parts[1] if parts[0] == "namespaces" else ""
        plural, name, part, *_ = *parts[2 if namespace else 0 :], "", ""
        kind, resource = KINDS[plural], f"{plural}/{part}".rstrip("/")
        if name and name not in self.of[kind]:
            raise ApiError(404, f'{plural} "{name}" not found')
        if method == "GET":
            listing = {"metadata": {"resourceVersion": str(self.revision)}}
            return self.of[kind][name] if name else listing | {"items": self._select(kind, query)}
        if not admitted:
            operation = {"POST": "CREATE", "DELETE": "DELETE"}.get(method, "UPDATE")
            body = self._admission.review(operation, resource, body)
        if not name and method == "POST":
            return self._create(kind, namespace, body, dry="dryRun" in query)
        if not name:
            return {"items": [self._delete(each, body) for each in self._select(kind, query)]}
        old = self.of[kind][name]
        if part == "binding":
            return self._bind(old, body)
        if part == "eviction":
            return self._evict(old, body["deleteOptions"])
        if method == "DELETE":
            return self._delete(old, body or {})
        return self._update(old, body, part)

    def _select(self, kind: str, query: Mapping[str, str]) -> Bodies:
        node = query.get("fieldSelector", "").partition("spec.nodeName=")[2]
        return [b for b in self.of[kind].values() if not node or b["spec"].get("nodeName") == node]

    def _create(self, kind: str, namespace: str, body: Body, *, dry: bool) -> Body:
        if kind == "Event":
            return body
        metadata = {key: value for key, value in body["metadata"].items() if value is not None}
        metadata["uid"] = str(uuid.UUID(int=self._random.getrandbits(128)))
        metadata.setdefault("name", metadata.get("generateName", "") + metadata["uid"][:5])
        metadata |= {"creationTimestamp": now(), "generation": 1}
        metadata |= {"namespace": namespace} if namespace else {}
        if metadata["name"] in self.of[kind]:
            raise ApiError(409, f'{kind} "{metadata["name"]}" already exists')
        body |= {"kind": kind, "metadata": metadata}
        if kind == "Pod":
            _fill_in(body)
        return body if dry else self._put(None, body)

    def _update(self, old: Body, patch: Any, part: str) -> Body:
        if isinstance(patch, list):  # Only a status is written so: tests, and then the whole.
            for test in patch[:-1]:
                _, section, field = test["path"].split("/")
                if old.get(section, {}).get(field) != test["value"]:
                    raise ApiError(422, "the server rejected our request")
            return self._put(old, old | {"status": patch[-1]["value"]})
        _require(old, patch.get("metadata", {}))
        new = _merged(old, patch)
        if part == "status":
            if old["kind"] == "Pod":
                given = (patch.get("status") or {}).get("conditions", ())
                new["status"] = _with_conditions(old["status"] | new["status"], old, given)
            return self._put(old, old | {"status": new["status"]})
        if new.get("spec") != old.get("spec"):
            new["metadata"] = new["metadata"] | {"generation": old["metadata"]["generation"] + 1}
        return self._put(old, new)

    def _bind(self, pod: Body, binding: Body) -> Body:
        _require(pod, binding["metadata"])
        if pod["spec"].get("nodeName") or "deletionTimestamp" in pod["metadata"]:
            raise ApiError(409, "the pod is already assigned to a node, or is being deleted")
        status = _with_conditions(pod["status"], pod, [condition("PodScheduled", True)])
        spec = pod["spec"] | {"nodeName": binding["target"]["name"]}
        return self._put(pod, pod | {"spec": spec, "status": status})

    def _evict(self, pod: Body, options: Body) -> Body:
        _require(pod, options.get("preconditions", {}))
        mark = condition("DisruptionTarget", True) | {"reason": "EvictionByEvictionAPI"}
        marked = self._put(pod, pod | {"status": _with_conditions(pod["status"], pod, [mark])})
        return self._delete(marked, {})

    def _delete(self, old: Body, options: Body) -> Body:
        _require(old, options.get("preconditions", {}))
        if old["kind"] == "Pod":
            runs = old["spec"].get("nodeName") and not fit.has_ended(old)
            usual = old["spec"]["terminationGracePeriodSeconds"]
            grace = options.get("gracePeriodSeconds", usual) if runs else 0
            if grace < old["metadata"].get("deletionGracePeriodSeconds", grace + 1):
                stamp = {"deletionTimestamp": now(), "deletionGracePeriodSeconds": grace}
                old = self._put(old, old | {"metadata": old["metadata"] | stamp})
            if grace:
                return old
        self.revision += 1
        del self.of[old["kind"]][old["metadata"]["name"]]
        self._tell(lambda listener: listener(old["kind"], old, None, self.revision))
        return old

    def _put(self, old: Body | None, new: Body) -> Body:
        if new == old:
            return new
        self.revision += 1
        new = new | {"metadata": new["metadata"] | {"resourceVersion": str(self.revision)}}
        self.of[new["kind"]][new["metadata"]["name"]] = new
        self._tell(lambda listener: listener(new["kind"], old, new, self.revision))
        return new

    def _tell(self, call: Callable[[Listener], None]) -> None:
        for listener in self.listeners:
            call(listener)


def copied(body: object) -> Body:
    copy: Body = orjson.loads(orjson.dumps(body))
    return copy


def _require(body: Body, conditions: Body) -> None:
    for key in ("uid", "resourceVersion"):
        if conditions.get(key, body["metadata"][key]) != body["metadata"][key]:
            raise ApiError(409, "the object has been modified")


def _merged(body: Any, patch: Any) -> Any:
    if not isinstance(patch, dict):
        return patch
    body = body if isinstance(body, dict) else {}
    merged = body | {key: _merged(body.get(key), value) for key, value in patch.items()}
    return {key: value for key, value in merged.items() if value is not None}


def _with_conditions(status: Body, pod: Body, given: Iterable[Body]) -> Body:
    """A pod's conditions merge by their type."""
    known = {entry["type"]: entry for entry in pod["status"].get("conditions", ())}
    known |= {entry["type"]: _merged(known.get(entry["type"]), entry) for entry in given}
    return status | {"conditions": list(known.values())}


def _fill_in(pod: Body) -> None:
    usual = {"restartPolicy": "Always", "terminationGracePeriodSeconds": 30}
    pod["spec"] = usual | {"schedulerName": "default-scheduler"} | pod["spec"]
    pod["status"] = {"phase": "Pending"}
    for container in (*pod["spec"]["containers"], *pod["spec"].get("initContainers", ())):
        container.setdefault("imagePullPolicy", "IfNotPresent")
        for port in container.get("ports", ()):
            port.setdefault("protocol", "TCP")
