"""The first release's chart and operator are upgraded in the middle of their work."""

import subprocess
import tarfile
from io import BytesIO

import pytest

from sandbox.chart import CHART, NAMESPACE, RELEASE
from sandbox.control_plane import CHECKOUT, ControlPlane
from sandbox.kubelets import Kubelets
from sandbox.launcher import Operator
from sandbox.observer import Observer
from tests.cluster import builders as build
from tests.cluster import replicated
from tests.cluster.builders import condition, wait_for, wait_for_phase, wait_for_status

RELEASED = "f82bc1f83989aaeea27691e676332eb154a0e4ec"
# Its solvers are interpreted, since compiling takes minutes. Their generator overflows by design.
UNCOMPILED = {"NUMBA_DISABLE_JIT": "1", "PYTHONWARNINGS": "ignore::RuntimeWarning"}
WITHOUT_WARM_UP = """
import edgeplace._shared.warm_up as module
module.warm_up = lambda *problems: None
from edgeplace_operator.cli import main
print("running", main.__code__.co_filename, flush=True)
main()
"""
VALUES = (
    "--set=probe.enabled=false,moves.holdSeconds=0,moves.cooldownSeconds=0,moves.drainSeconds=1"
)
AS_DOCUMENTED = ("--reset-then-reuse-values", "--set=image.tag=NEW")


class BarePlane(ControlPlane):
    def _install_crds(self):
        """Helm does."""


@pytest.fixture
def released(tmp_path):
    command = ["git", "-c", f"safe.directory={CHECKOUT}", "-C", CHECKOUT, "archive", RELEASED]
    command += ["helm", "operator", "placement"]
    try:
        archive = subprocess.run(command, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        pytest.skip(f"git lacks the commit {RELEASED} here")
    with tarfile.open(fileobj=BytesIO(archive)) as files:
        files.extractall(tmp_path, filter="data")
    return tmp_path


def helm(plane, *arguments, **options):
    """Gives a replica with the rights that Helm has set up, and its Deployment's arguments."""
    plane.helm(*arguments, f"--namespace={NAMESPACE}")
    deployment = plane.api.get("Deployment", RELEASE, NAMESPACE)
    pod = deployment["spec"]["template"]["spec"]
    assert "--move-hold=0" in pod["containers"][0]["args"]
    return Operator(plane, leader_elect=True, pod=pod, **options)


def pods(api):
    """Any write to a pod, even by its kubelet, would change its version."""
    found = (pod["metadata"] for pod in api.list("Pod", "default"))
    return {each["name"]: (each["uid"], each["resourceVersion"]) for each in found}


def set_the_scene(api, kubelets):
    """Two matches, one that waits, every other kind, and a move whose new pod is not ready."""
    api.create_all(build.near_and_far(cpu=16))
    replicated.measure(api, "away", near=5, far=40)
    matches = api.create_all(build.session(n, "home", ports=build.GAME_PORT) for n in "ab")
    waiting = api.create(build.session("waiting", "later"))
    mover = api.create(replicated.renderer("mover", {"away": 10}))
    others = [replicated.service("service", {"home": 5}), replicated.application("app", "home")]
    others = api.create_all([*others, replicated.fleet()])
    wait_for_phase(api, api.create(replicated.vr_user("user", "home")), "Edge")
    for body in (*matches, mover, *others):
        wait_for_status(api, body, lambda s: condition(s, "Ready").get("status") == "True")
    build.wait_for_reason(api, waiting)
    kubelets.hold(lambda pod: pod["spec"]["nodeName"] == "far")
    replicated.measure(api, "away", near=40, far=5)
    wait_for_status(api, mover, lambda status: "Starting" in str(status.get("moves")))
    running = ["Running", "Running"]
    wait_for(lambda: [p["status"]["phase"] for p in build.pods_of(api, mover)] == running)
    return matches, waiting, mover


def test_no_pod_restarts_and_all_goes_on(released):
    with BarePlane() as plane, Kubelets(plane.api) as kubelets:
        api = plane.api
        plane.namespace(NAMESPACE)
        path = {"PYTHONPATH": f"{released / 'operator'}:{released / 'placement'}"}
        chart = released / "helm" / "edgeplace"
        old = helm(plane, "install", RELEASE, chart, VALUES, environment=UNCOMPILED | path)
        old.program = [old.program[0], "-c", WITHOUT_WARM_UP]
        with old, Observer(api) as observer:
            assert f"running {released}" in old.log()
            matches, waiting, mover = set_the_scene(api, kubelets)
            before, statuses = pods(api), [wait_for_phase(api, match) for match in matches]

            # As in a rollout, the old replica leads on beside the new CRDs and the new replica.
            with helm(plane, "upgrade", RELEASE, CHART, *AS_DOCUMENTED) as new:
                arena = api.create(build.pool(sites=[{"name": "near", "min": 1}]))
                assert old.terminate() == 0
                wait_for_status(api, arena, lambda status: status["idle"] == 1)
                warm = api.create(build.pooled("warm", "home"))
                assert wait_for_phase(api, warm)["start"] == "Warm"
                assert before.items() <= pods(api).items()
                assert [wait_for_phase(api, match) for match in matches] == statuses

                kubelets.release()
                (replica,) = replicated.wait_for_places(api, mover, "far")["replicas"]
                assert pods(api)[replica["podName"]][0] == before[replica["podName"]][0]
                replicated.measure(api, "later", near=5)
                wait_for_phase(api, waiting)
                kept = {name: pod for name, pod in before.items() if not name.startswith("mover")}
                assert kept.items() <= pods(api).items()
                kubelets.finish(statuses[0]["podName"])
                wait_for_phase(api, matches[0], "Succeeded")
                assert "Traceback" not in old.log() + new.log()
                assert observer.violations() == []
