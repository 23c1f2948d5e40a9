"""Moves, drains and lost nodes, while players send packets."""

from sandbox.real.player import ask, endpoint
from tests.cluster.builders import condition, wait_for_phase, wait_for_status
from tests.cluster.replicated import published, wait_for_places
from tests.e2e.playing import following, home_links, home_renderer, match, playing, wait_for_ready


def serving(cluster, api, *sites):
    """A Renderer at the first of `sites`, and the name of its pod."""
    api.create(home_links(*sites))
    body = api.create(home_renderer())
    return body, arrives(cluster, api, body, sites[0])


def arrives(cluster, api, body, site):
    (replica,) = wait_for_places(api, body, cluster.nodes[site])["replicas"]
    return replica["podName"]


def test_a_move_loses_no_packet(cluster, api):
    body, old = serving(cluster, api, "fra", "lon")
    with following(cluster) as traffic:
        api.patch("EdgeNetwork", "default", {"spec": home_links("lon", "fra")["spec"]})
        new = arrives(cluster, api, body, "lon")
        traffic.wait_for_answer()
    assert (traffic.lost, traffic.servers) == ([], [old, new])


def test_a_node_is_taken_out_as_the_manual_says_and_no_packet_is_lost(cluster, api):
    node = cluster.nodes["ams"]
    body, old = serving(cluster, api, "ams", "fra")
    last = api.create(match("last", "home"))
    status = wait_for_ready(api, last)
    assert status["node"] == node
    with following(cluster) as client:
        with playing(cluster, status) as player:
            cluster.kubectl("cordon", node)
            new = arrives(cluster, api, body, "fra")
            player.wait_for_answer()
        ask(cluster, endpoint(status), "exit 0")
        wait_for_phase(api, last, "Succeeded")
        cluster.kubectl(
            "drain", node, "--ignore-daemonsets", "--delete-emptydir-data", "--timeout=2m"
        )
        assert wait_for_ready(api, api.create(match("next", "home")))["site"] == "fra"
    assert (client.lost, client.servers) == ([], [old, new])
    assert (player.lost, player.servers) == ([], [status["podName"]])
    assert api.get("GameSession", "last")["status"]["phase"] == "Succeeded"


def test_a_node_is_cut_off_and_comes_back(cluster, api, wires):
    body, _ = serving(cluster, api, "lon", "fra")
    stranded = api.create(match("stranded", "home"))
    before = wait_for_ready(api, stranded)
    assert before["site"] == "lon"
    with wires["lon"].cut_off():
        assert ask(cluster, endpoint(before), "hello", timeout=0.5) is None
        silent = wait_for_status(api, stranded, lambda s: condition(s, "Ready")["status"] != "True")
        assert (silent["phase"], condition(silent, "Ready")["reason"]) == ("Running", "NodeLost")
        status = wait_for_status(api, body, lambda s: published(s) == [cluster.nodes["fra"]])
        (stand_in,) = (replica for replica in status["replicas"] if "address" in replica)
        assert ask(cluster, endpoint(stand_in), "hello") == f"hello {stand_in['podName']}"
    after = wait_for_ready(api, stranded)
    assert endpoint(after) == endpoint(before)
    assert ask(cluster, endpoint(after), "hello") == f"hello {before['podName']}"
    arrives(cluster, api, body, "lon")
