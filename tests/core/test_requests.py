"""What a pod takes of a node."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edgeplace_operator.api.template import PodSource
from edgeplace_operator.core.resources import HostPort, host_ports, requests
from edgeplace_operator.core.templates import parse_template
from sandbox import fit
from tests.cluster.builders import template


def asking(cpu, name="a", field="requests", **more):
    return {"name": name, "resources": {field: {"cpu": cpu}}} | more


SIDECAR = asking("1", "side", restartPolicy="Always")


@pytest.mark.parametrize(
    ("spec", "millicores"),
    [
        ({"containers": [asking("500m"), asking(1)]}, 1500),
        ({"containers": [asking("2", field="limits")]}, 2000),
        ({"containers": [asking("1")], "initContainers": [asking("3")]}, 3000),
        ({"containers": [asking("1")], "initContainers": [SIDECAR, asking("3")]}, 4000),
        ({"containers": [asking("1")], "initContainers": [asking("3"), SIDECAR]}, 3000),
        ({"containers": [asking("1")], "overhead": {"cpu": "250m"}}, 1250),
        ({"containers": [asking("1")], "resources": {"requests": {"cpu": "2"}}}, 2000),
        ({"containers": [asking("1")], "resources": {"limits": {"cpu": "2"}}}, 1000),
        ({"containers": [{"name": "a"}], "resources": {"limits": {"cpu": "2"}}}, 2000),
        ({"containers": [asking("0.0001")]}, 1),
    ],
)
def test_the_effective_request(spec, millicores):
    assert requests(spec) == {"cpu": millicores, "pods": 1}


def test_a_pod_that_is_being_resized_counts_as_the_larger_unless_that_was_refused():
    spec = {"containers": [asking("4")]}
    status = {"containerStatuses": [{"name": "a", "allocatedResources": {"cpu": "2"}}]}
    assert requests(spec, status)["cpu"] == 4000
    assert requests({"containers": [asking("1")]}, status)["cpu"] == 2000
    refused = {"conditions": [{"type": "PodResizePending", "reason": "Infeasible"}]}
    assert requests(spec, status | refused)["cpu"] == 2000


containers = st.builds(asking, st.sampled_from(["100m", "1", "1.5", "2e0"]))
sidecars = containers.map(lambda container: container | {"restartPolicy": "Always"})


@given(st.lists(containers, min_size=1, max_size=3), st.lists(containers | sidecars, max_size=4))
def test_it_agrees_with_the_simulated_kubelet(main, init):
    spec = {"containers": main, "initContainers": init}
    assert requests(spec)["cpu"] == fit.footprint({"spec": spec}).requests["cpu"]


def test_host_ports_of_sidecars_and_of_the_host_network_count_but_not_of_init_containers():
    def with_port(container, number):
        return container | {"ports": [{"containerPort": number}]}

    spec = {
        "hostNetwork": True,
        "containers": [with_port(asking("1"), 1)],
        "initContainers": [with_port(SIDECAR, 2), with_port(asking("1"), 3)],
    }
    assert host_ports(spec) == {HostPort(1, "TCP"), HostPort(2, "TCP")}
    assert host_ports(spec | {"hostNetwork": False}) == set()


def test_ports_clash_on_one_protocol_and_address_or_any_address():
    one, other = HostPort(1, "UDP", "192.0.2.1"), HostPort(1, "UDP", "192.0.2.2")
    assert one.clashes(one) and one.clashes(HostPort(1, "UDP"))
    assert not one.clashes(other) and not one.clashes(HostPort(1, "TCP"))


@pytest.mark.parametrize(
    ("wanted", "held", "infeasible", "counted"),
    [(1, 4, False, 4), (4, 1, False, 4), (9, 1, True, 1)],
)
def test_a_pod_that_is_resized_as_a_whole(wanted, held, infeasible, counted):
    spec = {"containers": [{"name": "a"}], "resources": {"requests": {"cpu": wanted}}}
    status = {"resources": {"requests": {"cpu": held}}, "allocatedResources": {"cpu": held}}
    status["conditions"] = [{"type": "PodResizePending", "reason": "Infeasible"}] * infeasible
    assert requests(spec, status)["cpu"] == 1000 * counted


def test_templates_with_a_label_for_each_match_share_one_dry_run():
    def shape(**labels):
        return parse_template(PodSource(template=template(metadata={"labels": labels}))).shape

    assert shape(match="1") == shape(match="2") != shape(gpu="1")
