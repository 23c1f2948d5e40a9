"""The sidecar in a pod's spec, and its verdict in a pod's status."""

import copy

import pytest

from edgeplace_operator.api.errors import InvalidResource
from edgeplace_operator.api.sidecar import add_sidecar, verdict


def spec(server=None, **fields):
    source = {"fieldPath": "metadata.annotations['edgeplace.dev/match']"}
    items = [{"path": "match.json", "fieldRef": source}]
    return {
        "containers": [{"name": "game", "image": "example.com/game:1"} | (server or {})],
        "volumes": [{"name": "edgeplace-match", "downwardAPI": {"items": items}}],
    } | fields


def with_sidecar(given):
    changed = dict(given)
    add_sidecar(changed, image="example.com/edgeplace:1", server_container="game")
    return changed


def test_the_template_is_left_alone_and_may_move_a_port():
    port = {"name": "AGONES_SDK_HTTP_PORT", "value": "9400"}
    given = spec({"env": [port], "ports": [{"containerPort": 9358}]})
    before = copy.deepcopy(given)
    changed = with_sidecar(given)
    assert given == before
    ports = [{"name": "AGONES_SDK_GRPC_PORT", "value": "9357"}, port]
    assert changed["containers"][0]["env"] == ports
    assert all(variable in changed["initContainers"][0]["env"] for variable in ports)


@pytest.mark.parametrize(
    ("given", "problem"),
    [
        (spec(hostNetwork=True), "hostNetwork"),
        (spec(initContainers=[{"name": "edgeplace-sdk"}]), "container name"),
        (spec({"ports": [{"containerPort": 9359}]}), "TCP port 9359"),
        (spec({"name": "other"}), 'none is named "game"'),
    ],
)
def test_a_clash_is_named(given, problem):
    with pytest.raises(InvalidResource, match=problem):
        with_sidecar(given)


@pytest.mark.parametrize(
    ("name", "state", "message", "expected"),
    [
        ("edgeplace-sdk", "state", "Shutdown", "Shutdown"),
        ("edgeplace-sdk", "lastState", "Shutdown", "Shutdown"),
        ("edgeplace-sdk", "lastState", "from the runtime: Unhealthy", "Unhealthy"),
        ("edgeplace-sdk", "state", "", None),
        ("other", "state", "Shutdown", None),
    ],
)
def test_the_verdict(name, state, message, expected):
    status = {"name": name, "state": {"running": {}}, state: {"terminated": {"message": message}}}
    assert verdict({"status": {"initContainerStatuses": [status]}}) == expected
    assert verdict({}) is None
