"""Gives a pool's server to a match, by one conditional patch."""

import asyncio
import logging

from edgeplace_operator.cache.cache import Cache
from edgeplace_operator.controller.informers import Informers
from edgeplace_operator.controller.limiter import Priority, WriteLimiter
from edgeplace_operator.core.actions import HandOver
from edgeplace_operator.core.pods import IDLE_GRACE_SECONDS, controller_of
from edgeplace_operator.core.resources import Body
from edgeplace_operator.kube.client import MERGE_PATCH, NO_WARNINGS, ApiError, Client
from edgeplace_operator.kube.paths import PODS

_log = logging.getLogger(__name__)
_PAUSE_SECONDS = 1.0


class Handover:
    """It returns only once the patch has been applied, or never can be."""

    def __init__(
        self,
        client: Client,
        limiter: WriteLimiter,
        cache: Cache,
        informers: Informers,
        action: HandOver,
    ) -> None:
        self._client = client
        self._limiter = limiter
        self._cache = cache
        self._informers = informers
        self._pod = action.pod
        self._path = PODS.path(action.pod.key.namespace, action.pod.name)
        self._metadata = action.metadata | {"resourceVersion": action.pod.version}
        self._in_doubt = False

    async def run(self) -> bool:
        """Whether the match has the server. Raises ApiError if the API server denies it."""
        try:
            self._informers.record("Pod", await self._limiter.send(Priority.PLACING, self._patch))
            return True
        except ApiError as error:
            if await self._settle():
                return True
            if error.status in (404, 409) or error.passing:
                return False
            raise
        finally:
            self._cache.pods.assume_handed_over(self._pod, None)

    async def _patch(self) -> Body:
        patch = {"metadata": self._metadata}
        try:
            return await self._client.request(
                "PATCH", self._path, patch, query=NO_WARNINGS, content_type=MERGE_PATCH
            )
        except ApiError as error:
            self._in_doubt |= error.passing and error.status != 429
            raise

    async def _settle(self) -> bool:
        """Reads the pod. Until its version changes, a patch that timed out may yet be applied."""
        while True:
            try:
                found = await self._limiter.send(
                    Priority.FINISHING, lambda: self._client.find(self._path)
                )
                if found is None:
                    self._cache.pods.assume_deleted(self._pod)
                    return False
                self._informers.record("Pod", found)
                if controller_of("", found["metadata"]) == controller_of("", self._metadata):
                    return True
                if not self._in_doubt or found["metadata"]["resourceVersion"] != self._pod.version:
                    return False
                await self._limiter.send(Priority.FINISHING, self._delete)
            except ApiError as error:
                _log.warning(
                    "%s: cannot tell yet whether it was handed over: %s", self._pod.key, error
                )
                await asyncio.sleep(0 if error.status in (404, 409) else _PAUSE_SECONDS)

    async def _delete(self) -> Body:
        options = {
            "preconditions": {"uid": self._pod.uid, "resourceVersion": self._pod.version},
            "gracePeriodSeconds": IDLE_GRACE_SECONDS,
        }
        return await self._client.request("DELETE", self._path, options)
