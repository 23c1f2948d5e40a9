"""Resources that are one small change away from a valid one."""

import random

from edgeplace_operator.api.kinds import KINDS
from tests.api.samples import sample, unshared

_NUMBERS = [0, 1, -1, 0.5, 2.0, -0.001, 90, 90.5, -180, 181, 65535, 65536, 100_000, 100_000.5]
_NUMBERS += [10**9, 10**9 + 1, 10**12, 1e13, 2**63, 1e300]
_STRINGS = ["", "a", "A", "no", "a b", "-a", "a-", "a.b", "a_b", "a/b", "é", "a\n", "5", "-1"]
_STRINGS += ["x" * 63, "x" * 64, "x" * 253, "x" * 254, "é" * 253, "tcp", "TCP", "Allowed"]
_STRINGS += ["server", "relay", "front", "1K", "1Ki", "1e3", "1e100", ".5", "5.", "+1m", "1 Gi"]
_STRINGS += ["2026-02-28T10:00:00.5+01:00", "2026-02-30T10:00:00Z", "2026-02-28", "default"]
_OTHERS = [None, True, False, [], {}, ["a"], [None], [{}], {"a": 1}, {"a": "b"}, {"a": None}]
_KEYS = ["site", "latenciesMs", "location", "nodeName", "name", "maxLatency", "max_latency_ms"]
_KEYS += ["labels", "annotations", "generateName", "status", "from_"]


def mutants(count, seed):
    """Pairs of what was changed and the resource."""
    chance = random.Random(seed)
    for _ in range(count):
        body = sample(chance.choice(list(KINDS)))
        holder, key, path = chance.choice(list(_places(body, "")))
        yield f"{body['kind']}{path}: {_change(holder, key, chance)}", body


def _places(holder, path):
    for key in holder if isinstance(holder, dict) else range(len(holder)):
        # These choose the URL, so the server never judges them as a part of the object.
        if f"{path}.{key}" not in (".kind", ".apiVersion", ".metadata.namespace"):
            yield holder, key, f"{path}.{key}"
        if isinstance(holder[key], dict | list):
            yield from _places(holder[key], f"{path}.{key}")


def _change(holder, key, chance):
    old, roll = holder[key], chance.random()
    anything = chance.choice(chance.choice([_NUMBERS, _STRINGS, _OTHERS]))
    if roll < 0.12:
        del holder[key]
        return "removed"
    if roll < 0.2:
        new = None
    elif roll < 0.4:
        new = anything
    elif isinstance(old, dict):
        new = old | {chance.choice(_KEYS): anything}
    elif isinstance(old, list):
        new = chance.choice([old + old[:1], old[::-1], old[:1], []])
    else:
        new = chance.choice(_STRINGS if isinstance(old, str) else _NUMBERS)
    holder[key] = unshared(new)
    return repr(new)[-120:]
