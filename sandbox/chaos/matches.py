"""Judges sessions and their servers: one each, left alone, and an end that is the pod's."""

import time
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime

import orjson

from sandbox import fit
from sandbox.chaos.facts import (
    ENDED,
    Facts,
    called,
    holds,
    is_leaving,
    name_of,
    note,
    status_of,
    uid,
)
from sandbox.chaos.rig import START_TIMEOUT
from sandbox.client import Body

_MOST_ATTEMPTS = 5
_NEVER_RAN = ("StartError", "ContainerStatusUnknown")


@dataclass
class _Server:
    """What has happened to a pod since it became a match's."""

    name: str
    since: float
    gone: bool = False
    leaving: bool = False
    ran: bool = False
    was_ready: bool = False
    exit_code: int | None = None
    """Only if the server exited by itself."""
    exited_at: float | None = None
    init_failed: bool = False
    disrupted: bool = False
    """By a kubelet, or by anybody else but the operator."""
    late: bool = False


@dataclass
class _Match:
    servers: dict[str, _Server] = field(default_factory=dict)
    played_on: _Server | None = None
    """The one that its status has named as running."""
    spares: list[_Server] = field(default_factory=list)
    """Those that it has had two at a time, through a late patch."""


class Matches:
    def __init__(
        self, facts: Facts, tally: Counter[str], broken: Callable[[str], None], grace: float
    ) -> None:
        self.evicted: set[str] = set()
        """The UIDs of pods that somebody else is about to remove."""
        self.late: set[str] = set()
        """The names of pods whose handover was held up, and may outlast its sender's Lease."""
        self._facts, self._tally, self._broken, self._grace = facts, tally, broken, grace
        self._matches: defaultdict[str, _Match] = defaultdict(_Match)
        self._given_to: dict[str, str] = {}
        self._doubled_at: dict[str, float] = {}

    def pod(self, before: Body | None, after: Body | None) -> None:
        pod = after or before or {}
        owners = pod["metadata"].get("ownerReferences", ())
        sessions = [entry["uid"] for entry in owners if entry["kind"] == "GameSession"]
        told = [orjson.loads(note(pod, "match"))["uid"]] if note(pod, "match") else []
        if not (sessions or told or uid(pod) in self._given_to):
            return
        first = self._given_to.setdefault(uid(pod), [*sessions, *told][0])
        if sessions != [first] or told not in ([], [first]):
            self._broken(f"{called(pod)} has had two matches, or has left its match")
            return
        match = self._matches[first]
        if uid(pod) not in match.servers:
            self._add(first, pod, handed_over=before is not None)
        elif before and not is_leaving(before):
            self._check_untouched(match, before, after)
        self._follow(match.servers[uid(pod)], pod, gone=after is None)

    def session(self, before: Body | None, session: Body) -> None:
        old, new = status_of(before).get("phase"), status_of(session).get("phase")
        match, named = self._matches[uid(session)], status_of(session).get("podName")
        server = next((s for s in reversed(match.servers.values()) if s.name == named), None)
        if named and not server:
            self._broken(f"{called(session)} names pod {named}, which it was never given")
        elif server and match.played_on and server.name != match.played_on.name:
            self._broken(f"{called(session)} has had two servers")
        elif server and new == "Running" and not match.played_on:
            match.played_on = server
            self._tally[f"matches run, {status_of(session).get('start', 'cold').lower()}"] += 1
        if old == new:
            return
        if old in ENDED or (old == "Running" and new not in ("Succeeded", "Failed")):
            self._broken(f"{called(session)} went from {old} to {new}")
        elif new in ENDED:
            self._tally[f"ends judged, {new.lower()}"] += 1
            if not _may_end(session, match, match.played_on or server):
                ends = {each.name: each.exit_code for each in match.servers.values()}
                self._broken(f"{called(session)} is {new}, which its pods belie: exit codes {ends}")

    def patrol(self) -> None:
        """A second server must go soon."""
        for session, since in list(self._doubled_at.items()):
            if len(staying := [s.name for s in self._matches[session].spares if not s.leaving]) < 2:
                del self._doubled_at[session]
            elif time.monotonic() > since + self._grace:
                self._broken(f"the pods {staying} stay with one match")

    def _add(self, session: str, pod: Body, *, handed_over: bool) -> None:
        match = self._matches[session]
        new = _Server(
            name_of(pod), time.monotonic(), late=handed_over and name_of(pod) in self.late
        )
        # With a pod may go the only trace that its match ran, before any player was sent there.
        others = [
            each
            for each in match.servers.values()
            if not each.gone or each is match.played_on or (each.ran and not each.disrupted)
        ]
        match.servers[uid(pod)] = new
        self._tally["handovers"] += handed_over
        if others and any(each.late for each in (new, *others)):
            self._tally["second pods from a late patch"] += 1
            match.spares += [
                each for each in (*others, new) if not any(each is s for s in match.spares)
            ]
            self._doubled_at.setdefault(session, time.monotonic())
        elif others:
            self._broken(f"{called(pod)} is a second server of the match on {others[0].name}")

    def _follow(self, server: _Server, pod: Body, *, gone: bool) -> None:
        status, leaving = pod["status"], gone or is_leaving(pod)
        reports = status.get("containerStatuses", ())
        state: Body = next((each["state"] for each in reports if each["name"] == "server"), {})
        exited = state.get("terminated")
        exited = exited if exited and exited.get("reason") not in _NEVER_RAN else None
        by_others = uid(pod) in self.evicted or note(pod, "node") not in self._facts.of["Node"]
        by_others = by_others or not self._facts.owner(pod)
        server.disrupted |= holds(pod, "DisruptionTarget") or (leaving and by_others)
        if exited and not (server.disrupted or leaving):
            server.exit_code = exited["exitCode"]
            server.exited_at = server.exited_at or time.monotonic()
        server.ran |= bool(exited or "running" in state)
        server.was_ready |= fit.is_ready(pod)
        server.init_failed |= any(
            each["state"].get("terminated", {}).get("reason") == "Error"
            for each in status.get("initContainerStatuses", ())
        )
        server.gone, server.leaving = gone, leaving

    def _check_untouched(self, match: _Match, before: Body, after: Body | None) -> None:
        session, server = self._facts.owner(before), match.servers[uid(before)]
        reported = "containerStatuses" in before["status"]
        if not session or before["status"]["phase"] != "Running" or (reported and not server.ran):
            return
        if after and not is_leaving(after):
            if _identity(before) != _identity(after):
                self._broken(f"the running match in {called(before)} was changed")
            return
        is_spare = any(server is each for each in match.spares) and server is not match.played_on
        by_others = (
            uid(before) in self.evicted or note(before, "node") not in self._facts.of["Node"]
        )
        if not (is_spare or by_others or status_of(session).get("phase") in ENDED):
            self._broken(f"the running match in {called(before)} was deleted")


def _may_end(session: Body, match: _Match, server: _Server | None) -> bool:
    spec, phase = session["spec"], status_of(session)["phase"]
    if phase == "Succeeded":
        return bool(server and server.exit_code == 0)
    if phase == "Rejected":
        created = datetime.fromisoformat(session["metadata"]["creationTimestamp"]).timestamp()
        ran = any(s.ran and not (s.disrupted or s.late) for s in match.servers.values())
        return not ran and time.time() >= created + spec.get("placementTimeoutSeconds", 1e9)
    if not server:
        return any(each.disrupted for each in match.servers.values())
    age = (server.exited_at or time.monotonic()) - server.since
    if server.disrupted or server.exit_code or server.init_failed:
        return True
    if not server.ran:
        return len(match.servers) >= _MOST_ATTEMPTS
    unready = not server.was_ready and age >= START_TIMEOUT / 2
    return unready or bool(age >= spec.get("maxDurationSeconds", 1e9))


def _identity(pod: Body) -> tuple[object, ...]:
    return pod["spec"], pod["metadata"].get("labels"), pod["metadata"].get("annotations")
