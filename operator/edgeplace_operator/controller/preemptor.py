"""Clears a node of the idle servers that are in the way of other work."""

import asyncio
import logging
from contextlib import suppress

from edgeplace_operator.cache.cache import Cache
from edgeplace_operator.cache.pods import ASSUMED_UID
from edgeplace_operator.controller.limiter import Priority, WriteLimiter
from edgeplace_operator.core.pods import IDLE_GRACE_SECONDS, Pod
from edgeplace_operator.kube.client import ApiError, Client
from edgeplace_operator.kube.paths import PODS

_log = logging.getLogger(__name__)
_PATIENCE_SECONDS = 15.0
_AFTER_A_REFUSAL = 20.0


class Preemptor:
    """A kubelet refuses a pod while the room is still held, so a Binding waits for `clear`."""

    def __init__(self, client: Client, limiter: WriteLimiter, cache: Cache) -> None:
        self._client = client
        self._limiter = limiter
        self._cache = cache
        self._changed = asyncio.Event()

    def notify(self) -> None:
        self._changed.set()
        self._changed.clear()

    async def clear(self, node: str) -> str | None:
        """Returns once they are gone, or with a refusal. Those that stay count like any pod."""
        ledger, refusal = self._cache.ledger, None
        if not ledger.victims(node):
            return None
        with suppress(TimeoutError):
            async with asyncio.timeout(_PATIENCE_SECONDS):
                while victims := ledger.victims(node):
                    staying = (v for v in victims if not v.terminating and v.uid != ASSUMED_UID)
                    if victim := next(staying, None):
                        refusal = await self._delete(victim) or refusal
                    else:
                        await self._changed.wait()
        for victim in ledger.victims(node):
            ledger.count_as_staying(victim)
        return refusal

    async def _delete(self, server: Pod) -> str | None:
        # With the version, a server that an earlier leader has just handed over is safe.
        options = {
            "preconditions": {"uid": server.uid, "resourceVersion": server.version},
            "gracePeriodSeconds": IDLE_GRACE_SECONDS,
        }
        path, deleted = PODS.path(server.key.namespace, server.name), False
        self._cache.pods.assume_deleted(server)
        try:
            await self._limiter.send(
                Priority.FINISHING, lambda: self._client.request("DELETE", path, options)
            )
            deleted = True
        except ApiError as error:
            deleted = error.status == 404
            if error.status == 409:
                await asyncio.sleep(0.05)  # The watch has more to tell.
            elif not deleted:
                _log.warning("%s does not give way: %s", server.key, error)
                self._cache.ledger.count_as_staying(server)
                asyncio.get_running_loop().call_later(_AFTER_A_REFUSAL, self._retry, server)
                return f"idle server {server.name} may not be deleted to make room: {error}"
        finally:
            self._cache.pods.assume_deleted(server, deleted)
        return None

    def _retry(self, server: Pod) -> None:
        self._cache.ledger.count_as_spare(server)
        self._cache.queue.on_due(None)
