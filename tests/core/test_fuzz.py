"""Whoever can edit a node or a pod can spoil what the operator reads from it."""

import json
import math

from hypothesis import given, settings
from hypothesis import strategies as st

from edgeplace_operator.api import names
from edgeplace_operator.core.nodes import parse_node
from edgeplace_operator.core.pods import parse_pod
from tests.api.test_small_parsers import soup
from tests.cluster.builders import node, pod

LABELS = (names.COST, names.VR_CAPACITY, names.PORT_RANGE, names.LATITUDE, names.LONGITUDE)
NOTES = (names.PORTS, names.BANDWIDTH, names.MOVE, names.SEATS)
FIELDS = ("name", "port", "protocol", "mbps", "sites", "reason", "replaces", "size")

numbers = soup(*"0179.-eNW_\u0663", "65536", "inf", "nan", "9" * 30)
documents = st.recursive(
    st.none() | st.integers() | st.floats() | st.sampled_from(["UDP", "", "\ud800"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(FIELDS), inner),
    max_leaves=8,
)


@settings(max_examples=200)
@given(st.dictionaries(st.sampled_from(LABELS), numbers))
def test_any_labels_give_a_usable_node(labels):
    read = parse_node(node("a", labels=labels))
    assert 0 <= read.cost < math.inf and 0 <= (read.vr_capacity or 0) < math.inf
    assert not read.port_range or 1 <= read.port_range[0] <= read.port_range[-1] <= 65535
    assert read.port_range or any(names.PORT_RANGE in problem for problem in read.problems)


@settings(max_examples=200)
@given(st.dictionaries(st.sampled_from(NOTES), documents.map(json.dumps) | numbers))
def test_a_pod_with_any_notes_still_counts(notes):
    owner = {"apiVersion": "edgeplace.dev/v1alpha1", "kind": "Renderer", "name": "r"}
    metadata = {"annotations": notes, "ownerReferences": [owner | {"controller": True}]}
    read = parse_pod(pod("p", "a", metadata=metadata))
    assert (read.place, read.needs.requests["cpu"]) == ("a", 1000)
    assert read.managed.seats >= 0 and all(isinstance(p["port"], int) for p in read.managed.ports)
