"""A kind is one entry in the registry."""

import ast
from pathlib import Path

import edgeplace_operator
from edgeplace_operator.api.kinds import KINDS, NETWORK_KINDS
from edgeplace_operator.workloads import rights
from edgeplace_operator.workloads.registry import REGISTRY
from tests.simulation.world import near_and_far
from tests.workloads import toy

_PACKAGE = Path(edgeplace_operator.__file__).parent


def test_a_toy_kind_is_placed():
    with toy.registered():
        world = near_and_far()
        world.watchers.clear()
        world.apply(toy.beacon("it", "home"))
        world.wait(10)
        assert world.places("it") == ["near"] and world.status("it")["node"] == "near"


def test_only_the_api_spells_the_name_of_a_kind():
    named = [
        f"{path.relative_to(_PACKAGE)}:{node.lineno}"
        for path in _PACKAGE.rglob("*.py")
        if path != _PACKAGE / "api/kinds.py"
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Constant) and node.value in REGISTRY
    ]
    assert named == []


def test_every_namespaced_kind_is_registered():
    assert REGISTRY.keys() == KINDS.keys() - set(NETWORK_KINDS)


def test_the_charts_rights_are_those_of_the_registry():
    assert (_PACKAGE.parents[1] / rights.FILE).read_text() == rights.rights(), "run make generate"
