"""The ledger's running figures."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from edgeplace_operator.cache.ledger import Ledger
from edgeplace_operator.core.nodes import parse_node
from edgeplace_operator.core.pods import parse_pod
from tests.cluster.builders import container, node, pod

OWNER = {"apiVersion": "edgeplace.dev/v1alpha1", "kind": "GameSession", "controller": True}


def ledger_of(*pods):
    ledger = Ledger()
    for name in "ab":
        ledger.put_node(parse_node(node(name)))
    for each in pods:
        ledger.put_pod(each)
    return ledger


def tenant(name, host="a", cpu=1, port=None, match=False, phase="Running"):
    ports = [{"containerPort": 1, "hostPort": port, "protocol": "UDP"}] if port else []
    metadata = {"ownerReferences": [OWNER | {"name": name}]} if match else {}
    body = pod(name, host, metadata=metadata, containers=[container(cpu=cpu, ports=ports)])
    return parse_pod(body | {"status": {"phase": phase}})


pods_on = st.builds(
    tenant,
    st.sampled_from("pqrs"),
    st.sampled_from(["a", "b", "unknown", None]),
    st.integers(0, 3),
    st.sampled_from([None, 80, 7000, 7001]),
    st.booleans(),
    st.sampled_from(["Running", "Running", "Succeeded"]),
)


@given(st.lists(st.tuples(pods_on, st.booleans(), st.booleans()), max_size=30))
def test_running_figures_equal_a_count_from_scratch(changes):
    ledger, present = ledger_of(), {}
    for each, comes, is_read in changes:
        if comes:
            ledger.put_pod(each)
            present[each.key] = each
        else:
            ledger.drop_pod(each.key)
            present.pop(each.key, None)
        if is_read:
            ledger.capacity()
    running, counted = ledger.capacity(), ledger_of(*present.values()).capacity()
    assert (running.ports, running.in_use.tolist()) == (counted.ports, counted.in_use.tolist())
    for mine, theirs in ((running.free, counted.free), (running.passing, counted.passing)):
        assert all(np.all(mine.get(name, 0) == theirs.get(name, 0)) for name in mine | theirs)


def test_only_room_that_comes_free_is_a_departure():
    ledger = ledger_of(tenant("p", cpu=2))
    ledger.put_pod(tenant("p", cpu=3))
    assert ledger.released == []
    ledger.put_pod(tenant("p", cpu=1))
    ledger.put_pod(tenant("p", cpu=1, phase="Succeeded"))
    assert [gone.needs.requests["cpu"] for gone in ledger.released] == [3000, 1000]


def test_a_pod_no_longer_fits_once_another_has_taken_its_room_or_its_port():
    ours = tenant("ours", cpu=2, port=7000)
    assert ledger_of(ours, tenant("other", cpu=2)).still_fits(ours)
    assert not ledger_of(ours, tenant("other", cpu=3)).still_fits(ours)
    assert not ledger_of(ours, tenant("other", port=7000)).still_fits(ours)
