"""Applies the examples to a sandbox with kubectl, and shows what the operator makes of them."""

import shlex
import signal
from collections.abc import Callable, Iterable
from contextlib import suppress

from rich.console import Console
from rich.table import Table

from sandbox.client import Api, Body
from sandbox.control_plane import CHECKOUT, ControlPlane
from sandbox.hosting import LocalServers
from sandbox.kubelets import Kubelets
from sandbox.launcher import Operator
from sandbox.observer import ENDPOINT_LISTS
from sandbox.waiting import wait_for

_console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)


def run_demo(keep: bool) -> None:
    plane = ControlPlane()
    _step("Starting etcd, kube-apiserver, kube-controller-manager and kube-scheduler")
    with plane, plane.scheduler(), Kubelets(plane.api, start_delay=0.5), LocalServers(plane):
        _step("Adding simulated nodes in real cities: their pods get statuses, but run nothing")
        _apply(plane, "nodes", "network")
        _show_nodes(plane.api)
        _step("Starting the operator")
        with Operator(plane) as operator:
            try:
                _place_matches(plane)
                _start_warm(plane)
                _place_the_others(plane)
                _empty_a_node(plane, "fra-2")
            except TimeoutError as error:
                raise TimeoutError(f"{error}; the operator said:\n{operator.log()}") from None
            if keep:
                _keep(plane, operator)
    _step("The cluster is gone")
    if not keep:
        _console.print("To keep it up and use kubectl on it: make demo KEEP=1")


def _place_matches(plane: ControlPlane) -> None:
    _step("Placing matches")
    _apply(plane, "gamesessions")
    matches = _wait_until_all(plane.api, "GameSession", _runs_or_waits)
    waiting = {name: status for name, status in matches.items() if status["phase"] != "Running"}
    _show_matches({name: status for name, status in matches.items() if name not in waiting})
    for name, status in waiting.items():
        _console.print(f"\n{name} waits: {_condition(status, 'Placed')['message']}")


def _start_warm(plane: ControlPlane) -> None:
    _step("Starting servers ahead of their matches")
    _apply(plane, "serverpool")
    pools = _wait_until_all(plane.api, "ServerPool", lambda s: _is_ready(s) and not s["starting"])
    _table(
        ("POOL", "SITE", "IDLE"),
        ((name, at["name"], str(at["idle"])) for name in pools for at in pools[name]["sites"]),
    )
    _step("Giving a match one of them: it waits for no pod")
    earlier = {match["metadata"]["name"] for match in plane.api.list("GameSession")}
    _apply(plane, "warm-match")
    matches = _wait_until_all(plane.api, "GameSession", _runs_or_waits)
    _show_matches({name: status for name, status in matches.items() if name not in earlier})


def _show_matches(matches: dict[str, Body]) -> None:
    _table(
        ("MATCH", "PHASE", "START", "NODE", "ADDRESS", "PLAYERS' ROUND TRIPS (ms)"),
        (
            (name, s["phase"], s["start"], s["node"], _endpoint(s), _clients(s["players"]))
            for name, s in matches.items()
        ),
    )


def _place_the_others(plane: ControlPlane) -> None:
    _step("Placing a renderer, a VR fleet, a service and an application")
    _apply(plane, "renderer", "vrfleet", "edgeservice", "edgeapplication")
    users = _wait_until_all(plane.api, "VRUser", lambda status: "address" in status)
    _table(
        ("WORKLOAD", "NODE", "ADDRESS", "SERVES (ms)"),
        (
            (f"{kind}/{name}", entry["node"], _endpoint(entry), _role(entry))
            for kind, field in ENDPOINT_LISTS.items()
            for name, status in _wait_until_all(plane.api, kind, _is_ready).items()
            for entry in status[field]
        ),
    )
    _console.print()
    _table(
        ("VR USER", "PHASE", "NODE", "ADDRESS", "QUALITY"),
        (
            (name, user["phase"], user.get("node", ""), _endpoint(user), user.get("quality", ""))
            for name, user in users.items()
        ),
    )


def _empty_a_node(plane: ControlPlane, node: str) -> None:
    _step("Cordoning a node: new pods get ready before clients leave the old ones")
    _console.print(f"$ kubectl cordon {node}\n", style="cyan")

    def users_of_it() -> set[str]:
        return {
            item["metadata"]["uid"]
            for kind, field in ENDPOINT_LISTS.items()
            for item in plane.api.list(kind)
            if any(entry["node"] == node for entry in item["status"][field])
        }

    def moves() -> list[Body] | None:
        events = plane.api.list("Event", fieldSelector="reason=Moving")
        announced = leaving <= {event["involvedObject"]["uid"] for event in events}
        return events if announced and not users_of_it() else None

    leaving = users_of_it()
    plane.kubectl("cordon", node)
    for event in wait_for(moves, f"every client to leave {node}"):
        about = event["involvedObject"]
        _console.print(f"{about['kind']}/{about['name']}  {event['message']}")
    plane.kubectl("uncordon", node)


def _keep(plane: ControlPlane, operator: Operator) -> None:
    _step("The cluster stays up until Ctrl-C. In another terminal:")
    for line in (
        f"export KUBECONFIG={shlex.quote(str(plane.kubeconfig))}",
        f'export PATH={shlex.quote(str(plane.program("kubectl").parent))}:"$PATH"',
        "kubectl get edgeplace",
        "kubectl describe gamesession cape-clash",
        "kubectl get events --field-selector reason=Moving",
        f"curl {operator.url}/metrics",
        f"tail -f {shlex.quote(str(operator.process.log))}",
    ):
        _console.print(f"  {line}")
    with suppress(KeyboardInterrupt):
        signal.pause()


def _apply(plane: ControlPlane, *examples: str) -> None:
    files = [f"examples/{name}.yaml" for name in examples]
    _console.print(f"$ kubectl apply -f {' -f '.join(files)}\n", style="cyan")
    plane.kubectl("apply", *(f"--filename={CHECKOUT / file}" for file in files))


def _show_nodes(api: Api) -> None:
    _console.print(" ".join(node["metadata"]["name"] for node in api.list("Node")))


def _wait_until_all(api: Api, kind: str, holds: Callable[[Body], bool]) -> dict[str, Body]:
    """Gives the statuses by name."""

    def statuses() -> dict[str, Body] | None:
        found = {item["metadata"]["name"]: item.get("status", {}) for item in api.list(kind)}
        return found if all(map(holds, found.values())) else None

    return wait_for(statuses, f"every {kind} to be placed")


def _condition(status: Body, kind: str) -> Body:
    return next((entry for entry in status.get("conditions", ()) if entry["type"] == kind), {})


def _is_ready(status: Body) -> bool:
    return _condition(status, "Ready").get("status") == "True"


def _runs_or_waits(status: Body) -> bool:
    return _is_ready(status) or _condition(status, "Placed").get("reason") == "Unschedulable"


def _endpoint(entry: Body) -> str:
    ports = ",".join(str(port["port"]) for port in entry.get("ports", ()))
    return f"{entry.get('address', '')}:{ports}".rstrip(":")


def _clients(clients: list[Body]) -> str:
    return ", ".join(f"{client['name']} {client['latencyMs']:.0f}" for client in clients)


def _role(entry: Body) -> str:
    if "name" in entry:
        return f"as {entry['name']}"
    return f"{entry['users']} users" if "users" in entry else _clients(entry.get("serves", []))


def _step(text: str) -> None:
    _console.print(f"\n{text}", style="bold")


def _table(headings: tuple[str, ...], rows: Iterable[tuple[str, ...]]) -> None:
    table = Table(*headings, box=None, pad_edge=False)
    for column in table.columns[:-1]:
        column.no_wrap = True
    for row in rows:
        table.add_row(*row)
    _console.print(table, soft_wrap=False)
