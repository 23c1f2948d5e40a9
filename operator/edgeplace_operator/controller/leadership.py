"""Leader election by a Lease.

No clocks are compared. A standby takes a Lease that it has seen unchanged for its whole duration,
and a leader writes only for two thirds of that from the moment that it asked for a renewal.
"""

import asyncio
import logging
import math
import socket
import time
import uuid
from contextlib import suppress
from datetime import UTC, datetime

from edgeplace_operator.controller.options import Election
from edgeplace_operator.kube.client import ApiError, Body, Client
from edgeplace_operator.kube.paths import LEASES

_log = logging.getLogger(__name__)

_SAFE_SHARE = 2 / 3
_RENEWALS = 5
_LOOK_EVERY = 0.5


class LeaderElector:
    def __init__(self, client: Client, election: Election) -> None:
        self._client = client
        self._election = election
        self._path = LEASES.path(client.credentials.namespace, election.lease)
        self._identity = f"{socket.gethostname()}_{uuid.uuid4().hex[:8]}"
        self._lease: Body | None = None
        self._seen_at = -math.inf
        self._safe_until = -math.inf
        self._complaint = ""

    def is_leader(self) -> bool:
        return time.monotonic() < self._safe_until

    async def acquire(self) -> None:
        while not await self._claim():
            await asyncio.sleep(_LOOK_EVERY)
        _log.info("leading as %s", self._identity)

    async def keep(self) -> None:
        """Returns when the Lease can no longer be relied on."""
        pause = self._election.seconds / _RENEWALS
        while True:
            await asyncio.sleep(min(pause, max(0, self._safe_until - time.monotonic())))
            if not self.is_leader():
                _log.warning("the Lease was not renewed in time: no longer leading")
                return
            pause = self._election.seconds / _RENEWALS if await self._claim() else 0.1

    async def release(self) -> None:
        """Lets a standby take over at once. Nothing may be written afterwards."""
        self._safe_until = -math.inf
        with suppress(ApiError, TimeoutError):
            async with asyncio.timeout(2):
                lease = await self._client.find(self._path)
                if lease and lease["spec"].get("holderIdentity") == self._identity:
                    lease["spec"]["holderIdentity"] = ""
                    await self._client.request("PUT", self._path, lease)

    async def _claim(self) -> bool:
        asked_at, leading = time.monotonic(), self.is_leader()
        try:
            async with asyncio.timeout(self._election.seconds / 3):
                if not (leading and self._lease):
                    await self._look()
                    if not self._is_free():
                        self._safe_until = -math.inf
                        return False
                await self._write()
        except (ApiError, TimeoutError) as error:
            self._lease = None if leading else self._lease
            if getattr(error, "status", 0) != 409 and str(error) != self._complaint:
                self._complaint = str(error)
                _log.warning("cannot claim the Lease: %s", str(error) or "no answer")
            return False
        # A renewal that comes too late must not revive leadership: another may have led meanwhile.
        if not leading or self.is_leader():
            self._safe_until = asked_at + _SAFE_SHARE * self._election.seconds
        self._complaint = ""
        return self.is_leader()

    async def _look(self) -> None:
        lease = await self._client.find(self._path)
        if (lease and lease["spec"]) != (self._lease and self._lease["spec"]):
            self._seen_at = time.monotonic()
        self._lease = lease

    def _is_free(self) -> bool:
        spec = self._lease["spec"] if self._lease else {}
        if spec.get("holderIdentity") in (None, "", self._identity):
            return True
        seconds = spec.get("leaseDurationSeconds", self._election.seconds)
        return bool(time.monotonic() > self._seen_at + seconds)

    async def _write(self) -> None:
        now = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
        spec = dict(self._lease["spec"]) if self._lease else {}
        if spec.get("holderIdentity") != self._identity:
            transitions = spec.get("leaseTransitions", -1) + 1
            spec |= {"acquireTime": now, "leaseTransitions": transitions}
        spec |= {"holderIdentity": self._identity, "renewTime": now}
        spec["leaseDurationSeconds"] = self._election.seconds
        if self._lease:
            self._lease = await self._client.request(
                "PUT", self._path, self._lease | {"spec": spec}
            )
        else:
            body = {"metadata": {"name": self._election.lease}, "spec": spec}
            path = LEASES.path(self._client.credentials.namespace)
            self._lease = await self._client.request("POST", path, body)
