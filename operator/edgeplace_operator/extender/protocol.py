"""Reads kube-scheduler's requests. Nothing in one is trusted to have the right shape."""

import re
from typing import Any, NamedTuple, Self

import orjson

from edgeplace_operator.api import names
from edgeplace_operator.api.model import DNS_SUBDOMAIN
from edgeplace_operator.core.resources import Body

_is_name = re.compile(DNS_SUBDOMAIN).fullmatch
_LONGEST_NAME = 253
_KEYS = (
    *("Pod", "Nodes", "NodeNames", "NodeNameToVictims", "NodeNameToMetaVictims"),
    *("PodNamespace", "PodName", "PodUID", "Node"),
)
_TYPES: dict[type, str] = {dict: "an object", list: "a list", str: "a string"}


class BadRequest(ValueError):
    """A request that no scheduler would send."""


class PodAnnotations(NamedTuple):
    """A pod's annotations, as it wrote them."""

    clients: str | None
    max_latency: str | None

    @classmethod
    def of(cls, pod: Body) -> Self | None:
        """None for a pod that has not opted in."""
        annotations = _field(_field(pod, "metadata", dict) or {}, "annotations", dict) or {}
        clients = _field(annotations, names.CLIENTS, str)
        max_latency = _field(annotations, names.MAX_LATENCY, str)
        return None if clients is None and max_latency is None else cls(clients, max_latency)


class Offer(NamedTuple):
    """A pod and the nodes that have passed kube-scheduler's own filters."""

    annotations: PodAnnotations | None
    nodes: list[str]
    whole: list[Body] | None
    """The same nodes in full, from a scheduler that is not `nodeCacheCapable`."""

    @classmethod
    def parse(cls, data: bytes) -> Self:
        request = _document(data)
        annotations = PodAnnotations.of(_required(request, "Pod", dict))
        if (nodes := _field(request, "NodeNames", list)) is not None:
            if not set(map(type, nodes)) <= {str}:
                raise BadRequest("NodeNames must be a list of strings")
            return cls(annotations, nodes, None)
        if (listing := _field(request, "Nodes", dict)) is None:
            raise BadRequest("give NodeNames or Nodes")
        whole = _field(listing, "items", list) or []
        return cls(annotations, [_metadata(node, "name") for node in whole], whole)


class Preemption(NamedTuple):
    """A pod and, for each node that could take it, the pods that would have to go."""

    annotations: PodAnnotations | None
    victims: dict[str, Body]

    @classmethod
    def parse(cls, data: bytes) -> Self:
        request = _document(data)
        annotations = PodAnnotations.of(_required(request, "Pod", dict))
        if (victims := _field(request, "NodeNameToMetaVictims", dict)) is not None:
            return cls(annotations, victims)
        whole = _required(request, "NodeNameToVictims", dict)
        return cls(annotations, {node: _by_uid(victims) for node, victims in whole.items()})


class Assignment(NamedTuple):
    """A pod, and the node to bind it to."""

    namespace: str
    name: str
    uid: str
    node: str

    @classmethod
    def parse(cls, data: bytes) -> Self:
        request = _document(data)
        namespace, name, node = (_name(request, key) for key in ("PodNamespace", "PodName", "Node"))
        if not (uid := _field(request, "PodUID", str)):
            raise BadRequest("PodUID is missing")
        return cls(namespace, name, uid, node)


def _document(data: bytes) -> Body:
    try:
        document = orjson.loads(data)
    except orjson.JSONDecodeError as error:
        raise BadRequest(f"not valid JSON: {error}") from None
    if not isinstance(document, dict):
        raise BadRequest("the request must be an object")
    # Go ignores the case of keys, so other clients write `pod` and `nodenames`.
    folded = {key.lower(): value for key, value in document.items()}
    return {key: folded.get(key.lower()) for key in _KEYS}


def _field(parent: object, key: str, kind: type) -> Any:
    if not isinstance(parent, dict):
        raise BadRequest(f"expected an object with {key}")
    value = parent.get(key)
    if value is not None and not isinstance(value, kind):
        raise BadRequest(f"{key} must be {_TYPES[kind]}")
    return value


def _required(parent: object, key: str, kind: type) -> Any:
    if (value := _field(parent, key, kind)) is None:
        raise BadRequest(f"{key} is missing")
    return value


def _metadata(body: object, key: str) -> str:
    value: str = _required(_required(body, "metadata", dict), key, str)
    return value


def _name(request: Body, key: str) -> str:
    name: str = _required(request, key, str)
    if len(name) > _LONGEST_NAME or not _is_name(name):
        raise BadRequest(f"{key} is not a valid name")
    return name


def _by_uid(victims: Body) -> Body:
    """The reply names pods by UID, however they came."""
    pods = [{"UID": _metadata(pod, "uid")} for pod in _field(victims, "Pods", list) or ()]
    return {"Pods": pods, "NumPDBViolations": victims.get("NumPDBViolations", 0)}
