"""A workload or VRUser as the planner sees it."""

import logging
from dataclasses import dataclass
from typing import Any

from edgeplace_operator.api.errors import InvalidResource
from edgeplace_operator.api.kinds import KINDS, parse_spec
from edgeplace_operator.api.status import known_fields
from edgeplace_operator.cluster.pods import Key, is_pinned
from edgeplace_operator.cluster.resources import Body
from edgeplace_operator.cluster.times import parse_time

_log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Workload:
    key: Key
    uid: str
    generation: int
    version: str
    created: float | None
    spec: Any
    """The kind's model, or None if `problem` says why it cannot be read."""
    problem: str | None
    pinned: bool
    deleting: bool
    status: Body
    """The latest that was planned, which may not be written yet."""
    stored: Body
    """The status that clients can see."""

    @property
    def fleet(self) -> Key | None:
        """Of a VRUser."""
        if self.key.kind != "VRUser" or self.spec is None:
            return None
        return Key("VRFleet", self.key.namespace, self.spec.fleet)


def parse_workload(kind: str, body: Body, before: Workload | None = None) -> Workload:
    """`before` saves reading a spec again when only the status or the metadata has changed."""
    metadata = body["metadata"]
    uid, generation = metadata.get("uid", ""), metadata.get("generation", 1)
    if before and uid and (before.uid, before.generation) == (uid, generation):
        spec, problem = before.spec, before.problem
    else:
        try:
            spec, problem = parse_spec(body | {"kind": kind}), None
        except InvalidResource as error:
            spec, problem = None, str(error)
        except Exception as error:
            _log.exception("cannot read %s %s", kind, metadata["name"])
            spec, problem = None, f"spec: cannot be read: {error!r}"
    model = KINDS[kind].status
    status = known_fields(model, body.get("status") or {}) if model else {}
    return Workload(
        key=Key(kind, metadata.get("namespace", "default"), metadata["name"]),
        uid=uid,
        generation=generation,
        version=metadata.get("resourceVersion", ""),
        created=parse_time(metadata.get("creationTimestamp")),
        spec=spec,
        problem=problem,
        pinned=is_pinned(metadata.get("annotations") or {}),
        deleting=bool(metadata.get("deletionTimestamp")),
        status=status,
        stored=status,
    )
