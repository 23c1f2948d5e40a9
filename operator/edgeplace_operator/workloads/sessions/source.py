"""Where a session's pod comes from: its own template, or a pool."""

import math

import orjson

from edgeplace_operator.api.errors import InvalidResource
from edgeplace_operator.api.workloads import GameSessionSpec
from edgeplace_operator.cache.snapshot import ReconcileRequest, Snapshot
from edgeplace_operator.core.templates import TemplateInfo, parse_template
from edgeplace_operator.core.workloads import Workload
from edgeplace_operator.scheduler import statuses
from edgeplace_operator.workloads.pools.rollout import FAILING
from edgeplace_operator.workloads.pools.template import sdk_image


class PoolUnusable(Exception):
    """A session's pool cannot give it a new pod. The arguments are a reason and a message."""


class Source:
    """Its methods raise InvalidResource for the session's own template, and else PoolUnusable."""

    def __init__(self, snapshot: Snapshot, request: ReconcileRequest) -> None:
        self._snapshot = snapshot
        self._request = request
        self._spec: GameSessionSpec = request.owner.spec

    def template_info(self, *, admitted: bool = True) -> TemplateInfo:
        """Without `admitted`, as it is written, which asks for no dry run."""
        parse = self._request.template_info if admitted else parse_template
        pool, name = self._request.pool, self._spec.pool
        if name is None:
            return parse(self._spec)
        if pool is None:
            raise PoolUnusable("PoolMissing", f"there is no ServerPool {name} in its namespace")
        if pool.problem:
            raise PoolUnusable("PoolInvalid", f"ServerPool {name}: {pool.problem}")
        try:
            return parse(pool.spec, sdk_image=sdk_image(pool.spec, self._snapshot.settings))
        except InvalidResource as error:
            raise PoolUnusable("PoolInvalid", f"ServerPool {name}: {error}") from None

    def detour(self) -> float:
        """While new servers of the pool fail, any ready one within the bound is better."""
        pool = self._request.pool
        failing = pool and statuses.condition(pool.status, "Settled").get("reason") in FAILING
        return math.inf if failing else self._spec.warm_detour_ms


def match_text(session: Workload) -> str:
    """What its server finds in $EDGEPLACE_MATCH_FILE."""
    spec: GameSessionSpec = session.spec
    match = {
        "name": session.key.name,
        "namespace": session.key.namespace,
        "uid": session.uid,
        "players": [player.name for player in spec.players],
        "data": spec.data,
    }
    return orjson.dumps(match).decode()
