"""A move is carried on, or given up, by an operator that did not start it."""

from tests.cluster.builders import events, near_and_far, pods_of, wait_for, wait_for_status
from tests.cluster.replicated import measure, published, renderer, wait_for_places

PAPERS = ("renderers=arpa", "vr=fqea-h", "services=gossip", "applications=mcapp-im")


def in_phase(api, body, phase):
    def holds(status):
        return [move["phase"] for move in status.get("moves", ())] == [phase]

    return wait_for_status(api, body, holds)


def test_moves_survive_a_crash_while_they_start_and_while_they_drain(
    api, given, kubelets, start_operator
):
    given(*near_and_far())
    algorithms = (f"--algorithm={choice}" for choice in PAPERS)
    operator = start_operator("--move-hold=0", "--drain-time=1000", *algorithms)
    names = ("draining", "starting", "stuck")
    draining, starting, stuck = bodies = api.create_all(renderer(n, {"home": 10}) for n in names)
    for body in bodies:
        wait_for_places(api, body, "near")

    def hold(*workloads):
        kubelets.hold(
            lambda pod: (
                pod["spec"]["nodeName"] == "far"
                and pod["metadata"]["labels"]["edgeplace.dev/workload"] in workloads
            )
        )

    hold("starting", "stuck")
    measure(api, "home", near=20, far=5)
    assert published(in_phase(api, draining, "Draining")) == ["far"]
    for body in (starting, stuck):
        assert published(in_phase(api, body, "Starting")) == ["near"]
        wait_for(lambda b=body: all(p["spec"].get("nodeName") for p in pods_of(api, b)), "binding")
    operator.kill()
    before = {pod["metadata"]["uid"] for pod in api.list("Pod")}
    hold("stuck")
    wait_for(
        lambda: all(
            pod["status"].get("containerStatuses", [{}])[0].get("ready")
            for pod in pods_of(api, starting)
        ),
        "the new pod to be ready",
    )

    start_operator("--drain-time=0.2", "--start-timeout=1")
    wait_for_places(api, draining, "far")
    wait_for_places(api, starting, "far")
    wait_for_places(api, stuck, "near")
    assert {pod["metadata"]["uid"] for pod in api.list("Pod")} < before
    wait_for(lambda: events(api, stuck, reason="PodGivenUp"), "the Event")
