"""Resources with wrong types and shapes in the places that the CRDs' schemas do not check."""

import random

from edgeplace_operator.api.kinds import KINDS
from edgeplace_operator.api.pod_fields import _table
from tests.api.samples import sample, unshared

WITH_TEMPLATES = [name for name, kind in KINDS.items() if kind.status and name != "VRUser"]
_JUNK = [None, True, 0, -1, 2**63 - 1, 1.5, 1e300, "", "ready", "1Gi", "$(A)\n", [], {}]
_JUNK += [[None], [[]], [1], ["a"], [{}], [{"name": 1}], {"a": 1}, {"a": None}, {"a": [{}]}]
_ELSEWHERE = ["status", "kind", "apiVersion", "items", "unheardOf"]
_STATUS_FIELDS = ["replicas", "servers", "components", "players", "latency", "cost", "ports"]
_STATUS_FIELDS += ["phase", "node", "unserved", "serves", "moves", "seats", "name", "count", "used"]
_HOLDERS = {"Renderer": "replicas", "EdgeService": "replicas", "VRFleet": "servers"}


def spoilt(count, seed):
    """Objects of every kind with a template, named bad-0, bad-1 and so on."""
    chance = random.Random(seed)
    for number in range(count):
        body = sample(chance.choice(WITH_TEMPLATES), f"bad-{number}")
        template = body["spec"].get("components", [body["spec"]])[0]["template"]
        template["spec"].pop("nodeSelector")
        if chance.random() < 0.3:  # More unknown fields than are listed, ahead of all others.
            template["spec"] = {f"a{n}": n for n in range(60)} | template["spec"]
        for _ in range(chance.randint(1, 2)):
            _spoil(template, "PodTemplateSpec", chance)
        if chance.random() < 0.3:
            body["status"] = _status(body["kind"], chance)
        yield body


def nested(depth):
    """As JSON text, since the usual encoders give up long before the API server does."""
    return '{"a":' * depth + "1" + "}" * depth


def _spoil(holder, type_name, chance):
    """Walks down Kubernetes' own types, and leaves junk somewhere on the way."""
    fields = _table()[type_name]
    present = [name for name in holder if name in fields]
    name = chance.choice(present if present and chance.random() < 0.6 else [*fields, *_ELSEWHERE])
    inner = fields.get(name, "")
    if inner.removeprefix("[]") not in _table() or chance.random() < 0.15:
        holder[name] = unshared(chance.choice(_JUNK))
        return
    empty = [{}] if inner.startswith("[]") else {}
    child = holder[name] = holder.get(name) or empty
    child = child[0] if isinstance(child, list) else child
    if isinstance(child, dict):
        _spoil(child, inner.removeprefix("[]"), chance)


def _status(kind, chance):
    """A status keeps the fields that its schema lacks, whatever they hold."""
    status = {"observedGeneration": 1}
    entry = {"node": "fra-1", "podName": "gone"}
    if kind in _HOLDERS:
        status[_HOLDERS[kind]] = [entry]
    holder = chance.choice([status, entry])
    holder.setdefault(chance.choice(_STATUS_FIELDS), unshared(chance.choice(_JUNK)))
    return status
