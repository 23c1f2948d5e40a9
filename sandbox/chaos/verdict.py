"""What must hold once the faults have stopped: all that can be placed is, and no status lies."""

import copy
import math
from collections import Counter
from collections.abc import Iterator
from itertools import product

import orjson

from sandbox import fit
from sandbox.chaos.auditor import session_bound
from sandbox.chaos.facts import (
    ENDED,
    Facts,
    bound_of,
    called,
    clients_of,
    holds,
    is_bad,
    is_leaving,
    name_of,
    note,
    owner_uid,
    status_of,
)
from sandbox.client import Body
from sandbox.observer import ENDPOINT_LISTS

_LEVELS = {"360p": 5, "720p": 7, "1080p": 9, "2k": 11, "4k": 13}


def complaints(facts: Facts) -> list[str]:
    judges = {
        "Pod": _pod,
        "GameSession": _session,
        "ServerPool": _pool,
        "Renderer": _replicated,
        "EdgeService": _replicated,
        "VRFleet": _fleet,
        "EdgeApplication": _application,
    }
    found = [
        f"{called(body)}: its status is of another generation"
        for kind in ("GameSession", "ServerPool", "VRUser", *ENDPOINT_LISTS)
        for body in facts.of[kind].values()
        if status_of(body).get("observedGeneration") != body["metadata"]["generation"]
    ]
    return found or [
        f"{called(body)}: {complaint}"
        for kind, judge in judges.items()
        for body in facts.of[kind].values()
        for complaint in (_bad if is_bad(body) else judge)(facts, body)
    ]


def _bad(facts: Facts, body: Body) -> Iterator[str]:
    conditions = status_of(body).get("conditions", ())
    reasons = [entry["reason"] for entry in conditions if entry["status"] == "False"]
    if not reasons or "InternalError" in reasons or facts.pods(body):
        yield f"it makes no sense, and says {conditions}"


def _near(facts: Facts, sites: list[str], bound: float) -> list[str]:
    limit = min(bound, 1e9)
    return [n for n in facts.of["Node"] if all(facts.rtt(site, n) <= limit for site in sites)]


def _room(facts: Facts, nodes: list[str], source: Body) -> list[str]:
    spec, ports = source["template"]["spec"], len(source.get("ports", ()))
    return [node for node in nodes if facts.has_room(node, [spec], ports)]


def _pod(facts: Facts, pod: Body) -> Iterator[str]:
    if owner_uid(pod) and not facts.owner(pod):
        yield "its owner is gone"
    elif is_leaving(pod):
        yield "it is still being deleted"
    elif note(pod, "clients") and not pod["spec"].get("nodeName"):
        sites = [client["site"] for client in orjson.loads(note(pod, "clients"))]
        near = _near(facts, sites, float(note(pod, "max-latency-ms")))
        if room := _room(facts, near, {"template": pod}):
            yield f"it waits, but fits on {room}"


def _endpoint(facts: Facts, entry: Body, pod: Body) -> Iterator[str]:
    node = facts.of["Node"].get(pod["spec"].get("nodeName", ""))
    if not (node and fit.is_ready(pod)):
        yield f"{called(pod)} is not ready"
        return
    truth = {
        "podName": name_of(pod),
        "node": name_of(node),
        "site": facts.sites[name_of(node)],
        "address": node["status"]["addresses"][0]["address"],
        "ports": [(port.number, port.protocol) for port in fit.footprint(pod).ports],
    }
    said = entry | {"ports": [(port["port"], port["protocol"]) for port in entry.get("ports", ())]}
    for field, value in truth.items():
        if said.get(field) != value:
            yield f"it says {field} {said.get(field)}, not {value}"


def _session(facts: Facts, session: Body) -> Iterator[str]:
    spec, status, pods = session["spec"], status_of(session), facts.pods(session)
    phase, phases = status["phase"], [pod["status"]["phase"] for pod in pods]
    expected: dict[str, list[list[str]]] = {
        "Pending": [[]],
        "Running": [["Running"]],
        "Succeeded": [["Succeeded"], []],
        "Failed": [["Failed"], []],
        "Rejected": [[], ["Failed"]],
    }
    if any(each.get("reason") == "DeadlineExceeded" for each in status.get("conditions", ())):
        expected["Failed"].append(["Succeeded"])  # It ended by itself before it could be deleted.
    if phases not in expected.get(phase, ()):
        yield f"it is {phase}, and its pods are {phases}"
    elif phase == "Running":
        yield from _endpoint(facts, status, pods[0])
    elif phase == "Pending":
        near = _near(facts, [player["site"] for player in spec["players"]], session_bound(session))
        source = facts.of["ServerPool"][spec["pool"]]["spec"] if "pool" in spec else spec
        if room := _room(facts, near, source):
            yield f"it waits, but fits on {room}"
    if holds(session, "Ready") != (phase == "Running") or (phase in ENDED and "address" in status):
        yield f"it is {phase}, which its address or its condition Ready belies"


def _pool(facts: Facts, pool: Body) -> Iterator[str]:
    spec, status, idle = pool["spec"], status_of(pool), facts.pods(pool)
    live = [pod for pod in facts.of["Pod"].values() if not fit.has_ended(pod)]
    given = [pod for pod in live if note(pod, "pool") == name_of(pool) and note(pod, "match")]
    if not all(map(fit.is_ready, idle)):
        yield "not all of its servers are ready"
    elif (status["idle"], status["starting"], status["inUse"]) != (len(idle), 0, len(given)):
        yield f"it has {len(idle)} idle servers and {len(given)} in use, and says {status}"
    held = Counter(facts.sites[note(pod, "node")] for pod in idle)
    for node in facts.of["Node"]:
        fits = facts.has_room(node, [spec["template"]["spec"]], len(spec["ports"]), idle=True)
        if fits and held[facts.sites[node]] < spec["minPerSite"]:
            yield f"it is under its minimum, but a server fits on {node}"


def _entries(facts: Facts, workload: Body, short: bool) -> Iterator[str]:
    """What the statuses of all long-lived workloads share."""
    status, pods = status_of(workload), {name_of(pod): pod for pod in facts.pods(workload)}
    entries = status.get(ENDPOINT_LISTS[workload["kind"]], ())
    named = sorted(entry["podName"] for entry in entries)
    if named != sorted(pods):
        yield f"it names the pods {named}, and has {sorted(pods)}"
        return
    for entry in entries:
        yield from _endpoint(facts, entry, pods[entry["podName"]])
    if status.get("moves") or not all(entry["ready"] for entry in entries):
        yield "it says that pods are starting or moving"
    if status.get("readyReplicas") != len(pods):
        yield f"it counts {status.get('readyReplicas')} ready pods of {len(pods)}"
    if holds(workload, "Placed") == short or not (short or holds(workload, "Ready")):
        yield f"its conditions are untrue: {status['conditions']}"


def _replicated(facts: Facts, workload: Body) -> Iterator[str]:
    spec, status = workload["spec"], status_of(workload)
    clients, replicas = clients_of(spec), {entry["node"]: entry for entry in status["replicas"]}
    unserved = [{"name": e} if isinstance(e, str) else e for e in status["unserved"]]
    yield from _entries(facts, workload, bool(unserved))
    counted = Counter({entry["name"]: entry.get("count", 1) for entry in unserved})
    spare = set()
    for node, replica in replicas.items():
        for served in replica["serves"]:
            counted[served["name"]] += served.get("count", 1)
            client = clients[served["name"]]
            rtt = facts.rtt(client["site"], node)
            if (said := served["latencyMs"]) != rtt:
                yield f"it says that {client['name']} is {said} ms from {node}, not {rtt}"
            elif rtt > bound_of(client, spec):
                yield f"it serves {client['name']} from {node}, beyond its bound"
        users = sum(served.get("count", 1) for served in replica["serves"])
        if users > replica.get("seats", math.inf):
            yield f"the replica on {node} has more users than seats"
        elif users < replica.get("seats", math.inf):
            spare.add(node)
    if counted != Counter({name: client.get("count", 1) for name, client in clients.items()}):
        yield f"it accounts for {dict(counted)}, which are not its clients"
    for client in (clients[entry["name"]] for entry in unserved):
        near = _near(facts, [client["site"]], bound_of(client, spec))
        empty = [node for node in near if node not in replicas]
        if room := [*spare.intersection(near), *_room(facts, empty, _with_one_user(spec))]:
            yield f"{client['name']} is unserved, but could be served on {room}"


def _with_one_user(spec: Body) -> Body:
    grown = copy.deepcopy(spec)
    user = {"resources": {"requests": spec.get("perUser", {})}}
    grown["template"]["spec"]["containers"].append(user)
    return grown


def _fleet(facts: Facts, fleet: Body) -> Iterator[str]:
    spec, status = fleet["spec"], status_of(fleet)
    users = [u for u in facts.of["VRUser"].values() if u["spec"]["fleet"] == name_of(fleet)]
    seats = [seat for seat in map(status_of, users) if seat["phase"] == "Edge"]
    servers = {server["node"]: server for server in status["servers"]}
    yield from _entries(facts, fleet, len(seats) < len(users))
    if (status["users"], status["admitted"]) != (len(users), len(seats)):
        yield f"it has {len(users)} users and {len(seats)} admitted, which it does not say"
    if len(servers) > spec["maxServers"]:
        yield f"it has {len(servers)} servers"
    for node, server in servers.items():
        costs = [_LEVELS[seat["quality"]] for seat in seats if seat["node"] == node]
        if (server["users"], server["used"]) != (len(costs), sum(costs)):
            yield f"the users on {node} take {costs}, which it does not say"
        if sum(costs) > spec["serverCapacity"]:
            yield f"the server on {node} is overfilled"
    for user in users:
        seat, near = status_of(user), _near(facts, [user["spec"]["site"]], bound_of(spec))
        if seat["phase"] == "Edge":
            server = servers.get(seat["node"], {})
            if any(seat[field] != server.get(field) for field in ("podName", "address", "ports")):
                yield f"{called(user)} is sent to no server of it"
            elif seat["node"] not in near:
                yield f"{called(user)} is beyond its bound"
            continue
        fullest = spec["serverCapacity"] - min(_LEVELS.values())
        room = [node for node in near if node in servers and servers[node]["used"] <= fullest]
        if len(servers) < spec["maxServers"]:
            room += _room(facts, [node for node in near if node not in servers], spec)
        if room or seat["phase"] != "Cloud":
            yield f"{called(user)} is {seat['phase']}, and could have a seat on {room}"


def _application(facts: Facts, application: Body) -> Iterator[str]:
    spec, status = application["spec"], status_of(application)
    nodes = {entry["name"]: entry["node"] for entry in status["components"]}
    near = {
        component["name"]: _near(facts, [spec["user"]["site"]], bound_of(component))
        for component in spec["components"]
    }
    astray = [c for c in spec["components"] if nodes.get(c["name"]) not in near[c["name"]]]
    yield from _entries(facts, application, bool(astray))
    if status["phase"] != ("Running" if nodes else "Pending"):
        yield f"it is {status['phase']} with the components {nodes}"
    for entry in status["components"]:
        service = facts.of["Service"].get(entry.get("service", ""))
        if not (service and facts.owner(service) is application):
            yield f"its component {entry['name']} has no Service"
    for choice in product(*(near[c["name"]] for c in astray)) if astray else ():
        if all(_have_room(facts, node, astray, choice) for node in set(choice)):
            yield f"{[c['name'] for c in astray]} have no node, but fit on {choice}"
            return


def _have_room(facts: Facts, node: str, components: list[Body], choice: tuple[str, ...]) -> bool:
    here = [c for c, chosen in zip(components, choice, strict=True) if chosen == node]
    ports = sum(len(component.get("ports", ())) for component in here)
    return facts.has_room(node, [component["template"]["spec"] for component in here], ports)
