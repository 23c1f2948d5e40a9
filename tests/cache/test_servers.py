"""The index of the servers that pools can hand over."""

from dataclasses import replace
from types import SimpleNamespace

from hypothesis import given
from hypothesis import strategies as st

from edgeplace_operator.api import names
from edgeplace_operator.cache.ledger import Ledger
from edgeplace_operator.cache.pods import PodCache
from edgeplace_operator.core.pods import Key, parse_pod
from tests.cluster.builders import pod

POOL = Key("ServerPool", "default", "pool")
THIS = SimpleNamespace(key=POOL, uid="this", status={})
STATES = {
    "ready": {"ready": True, "was_ready": True},
    "starting": {},
    "no longer ready": {"was_ready": True},
    "terminating": {"ready": True, "terminating": True},
}


def server(name, host, state, kind, uid):
    owner = {"apiVersion": "edgeplace.dev/v1alpha1", "kind": kind, "name": "pool", "uid": uid}
    metadata = {
        "namespace": "default",
        "ownerReferences": [owner | {"controller": True}],
        "annotations": {names.POOL: "pool"},
    }
    return replace(parse_pod(pod(name, host, metadata=metadata)), **STATES[state]), state


servers = st.builds(
    server,
    st.sampled_from("pqrs"),
    st.sampled_from(["a", "b", None]),
    st.sampled_from(list(STATES)),
    st.sampled_from(["ServerPool", "ServerPool", "GameSession"]),
    st.sampled_from(["this", "this", "an earlier one"]),
)


def listed(groups):
    return sorted(
        (each.name, host, group.ready)
        for group in groups
        for host, pods in group.by_node.items()
        for each in pods
    )


@given(st.lists(st.tuples(st.sampled_from(["put", "put", "drop", "stay"]), servers), max_size=20))
def test_it_agrees_with_a_walk_over_the_pods_and_its_copies_stay_as_they_were(changes):
    ledger = Ledger(is_pool=lambda key: key == POOL)
    pods, states, copies = PodCache(ledger, lambda *_: None), {}, []
    for change, (each, state) in changes:
        if change == "put":
            pods.put(each)
            states[each.key] = state
        elif change == "drop":
            pods.drop(each.key)
        elif each.key in pods:
            ledger.count_as_staying(pods[each.key])
        expected = sorted(
            (one.name, one.node, states[one.key] == "ready")
            for one in pods.owned_by(POOL, "this")
            if one.node and ledger.is_spare(one) and states[one.key] in ("ready", "starting")
        )
        copies.append((pods.spare_servers(THIS, 0), expected))
    for groups, expected in copies:
        assert listed(groups) == expected
        assert all(group.by_node for group in groups)
