"""An object of one of our namespaced kinds, as the planner sees it."""

import logging
from dataclasses import dataclass
from typing import Any

from edgeplace_operator.api.errors import InvalidResource
from edgeplace_operator.api.kinds import KINDS, parse_spec
from edgeplace_operator.api.status import known_fields
from edgeplace_operator.core.pods import Key, is_pinned
from edgeplace_operator.core.resources import Body
from edgeplace_operator.core.times import parse_time
from edgeplace_operator.core.traits import Traits

_log = logging.getLogger(__name__)

ENDED = ("Succeeded", "Failed", "Rejected")
"""The phases that are final."""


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
    traits: Traits
    parent: Key | None
    """The workload that it is a user of."""

    @property
    def pool(self) -> Key | None:
        """The pool that it takes its pod from."""
        named = self.traits.pool(self.spec) if self.traits.pool and self.spec else None
        return Key(named[0], self.key.namespace, named[1]) if named else None


def parse_workload(
    kind: str, traits: Traits, body: Body, before: Workload | None = None
) -> Workload:
    """Reads an object. The spec of `before` is reused if the generation has not changed."""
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
    namespace = metadata.get("namespace", "default")
    parent = traits.parent(spec) if traits.parent and spec else None
    return Workload(
        key=Key(kind, namespace, metadata["name"]),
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
        traits=traits,
        parent=parent and Key(parent[0], namespace, parent[1]),
    )
