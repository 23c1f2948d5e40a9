"""Ways in which a pod starts, fails and ends, and what its status then says.

The simulated kubelets and the real ones are both held to these.
"""

import re
from typing import NamedTuple

from sandbox.server import IMAGE, MISSING_COMMAND, MISSING_IMAGE, PORT
from sandbox.waiting import wait_for
from sandbox.watching import Watch

PROBE = {"tcpSocket": {"port": PORT}, "periodSeconds": 1}
_NO_MAP = {"env": [{"name": "MAP", "valueFrom": {"configMapKeyRef": {"name": "no", "key": "k"}}}]}
_NO_SECRET = {"envFrom": [{"secretRef": {"name": "no"}}]}
_LITTLE_MEMORY = {"resources": {"limits": {"memory": "48Mi"}}}
_OUT_OF_MEMORY = "--exit-after=3", "--out-of-memory"


def server(*arguments, name="server", **fields):
    return {"name": name, "image": IMAGE, "args": list(arguments)} | fields


def sidecar(*arguments, **fields):
    return server(*arguments, name="sidecar", restartPolicy="Always", **fields)


class Story(NamedTuple):
    spec: dict
    outcome: str
    """As `headline` puts it."""
    deleted_when: str | None = None
    """The pod is deleted once it has this headline. Its outcome is the last word on it."""
    overdue_when: str | None = None
    """Once it has this headline, it is given an activeDeadlineSeconds of 1."""


def story(outcome, *containers, init=(), deleted_when=None, overdue_when=None, **spec):
    spec = {"containers": list(containers or [server()]), "restartPolicy": "Never"} | spec
    return Story(spec | {"initContainers": list(init)}, outcome, deleted_when, overdue_when)


_SERVING = "Running ready server=running"
STORIES = {
    "runs": story(_SERVING),
    "slow": story(_SERVING, server("--start-seconds=1", readinessProbe=PROBE)),
    "never-ready": story(
        "Running server=running", server("--start-seconds=inf", readinessProbe=PROBE)
    ),
    "gated": story("Running server=running", readinessGates=[{"conditionType": "a.example/b"}]),
    "succeeds": story("Succeeded server=Completed:0", server("--exit-after=0")),
    "crashes": story(
        "Failed server=Error:3", server("--exit-after=0", "--exit-code=3", "--message=no map")
    ),
    "crash-loop": story(
        "Running server=CrashLoopBackOff",
        server("--exit-after=0", "--exit-code=3"),
        restartPolicy="Always",
    ),
    "out-of-memory": story(
        "Failed server=OOMKilled:137", server(*_OUT_OF_MEMORY, **_LITTLE_MEMORY)
    ),
    "no-command": story("Failed server=StartError:128", server(command=[MISSING_COMMAND])),
    "outlived": story(
        "Running server=Completed:0 shipper=running",
        server("--exit-after=0"),
        server("--start-seconds=inf", name="shipper"),
    ),
    "sidecar": story(
        "Succeeded sidecar=Error:143 server=Completed:0",
        server("--exit-after=0", "--start-seconds=inf"),  # The sidecar has the port.
        init=[sidecar("--term-code=143", startupProbe=PROBE | {"failureThreshold": 90})],
    ),
    "initialized": story(
        "Running ready init=Completed:0 server=running",
        init=[server("--exit-after=0", name="init")],
    ),
    "init-hangs": story("Pending init=running server=PodInitializing", init=[server(name="init")]),
    "init-fails": story(
        "Failed init=Error:2 server=PodInitializing",
        init=[server("--exit-after=0", "--exit-code=2", name="init")],
    ),
    "no-init-image": story(
        "Pending init=ImagePullBackOff server=PodInitializing",
        init=[server(name="init", image=MISSING_IMAGE)],
    ),
    "no-image": story("Pending server=ImagePullBackOff", server(image=MISSING_IMAGE)),
    "never-pulled": story(
        "Pending server=ErrImageNeverPull", server(image=MISSING_IMAGE, imagePullPolicy="Never")
    ),
    "bad-image-name": story("Pending server=InvalidImageName", server(image="localhost/Arena:1")),
    "no-config-map": story("Pending server=CreateContainerConfigError", server(**_NO_MAP)),
    "no-secret": story("Pending server=CreateContainerConfigError", server(**_NO_SECRET)),
    "no-volume": story(
        "Pending server=ContainerCreating",
        server(volumeMounts=[{"name": "maps", "mountPath": "/maps"}]),
        volumes=[{"name": "maps", "configMap": {"name": "no"}}],
    ),
    "too-large": story("Failed OutOfcpu", server(resources={"requests": {"cpu": "4000"}})),
    "wrong-node": story("Failed NodeAffinity", nodeSelector={"disk": "none"}),
    "overdue": story(
        "Failed DeadlineExceeded server=Completed:0",
        server(readinessProbe=PROBE),
        overdue_when=_SERVING,
    ),
    "deleted": story(
        "Succeeded server=Completed:0", server(readinessProbe=PROBE), deleted_when=_SERVING
    ),
    "deleted-badly": story(
        "Failed server=Error:143",
        server("--term-code=143", readinessProbe=PROBE),
        deleted_when=_SERVING,
    ),
    "killed": story(
        "Failed server=Error:137",
        server("--term-seconds=inf"),
        deleted_when=_SERVING,
        terminationGracePeriodSeconds=2,
    ),
    "deleted-unstarted": story(
        "Failed server=ContainerStatusUnknown:137",
        server(image=MISSING_IMAGE),
        deleted_when="Pending server=ImagePullBackOff",
    ),
}


def headline(status):
    """The phase, its reason, whether the pod is ready, and the state of each container."""
    words = [status["phase"], status.get("reason")]
    conditions = {(entry["type"], entry["status"]) for entry in status.get("conditions", ())}
    words += ["ready"] if ("Ready", "True") in conditions else []
    for container in _containers(status):
        ((kind, state),) = container["state"].items()
        code = f":{state['exitCode']}" if kind == "terminated" else ""
        words.append(f"{container['name']}={state.get('reason', kind)}{code}")
    return " ".join(filter(None, words))


def details(status):
    """All of a status that does not depend on the time, the node or the container runtime."""

    def state(states):
        return {
            kind: (body.get("reason"), body.get("exitCode"), _opening(body.get("message")))
            for kind, body in states.items()
        }

    return {
        "pod": (status["phase"], status.get("reason"), _opening(status.get("message"))),
        "conditions": {
            entry["type"]: (entry["status"], entry.get("reason"))
            for entry in status.get("conditions", ())
            if entry["type"] != "PodScheduled"
        },
        "containers": {
            c["name"]: (c["ready"], c["started"], state(c["state"]), state(c["lastState"]))
            for c in _containers(status)
        },
        "restarted": [c["name"] for c in _containers(status) if c["restartCount"]],
    }


def play(api, nodes, names=tuple(STORIES), timeout=90):
    """Runs the stories at once, and gives the status with which each reached its outcome."""
    seen, outcomes, disturbed = {name: [] for name in names}, {}, set()

    def listen(pod, gone, _):
        name = pod["metadata"]["name"]
        if name in seen and "status" in pod:
            seen[name].append((pod["status"], gone))

    def have_ended():
        for name in seen.keys() - outcomes.keys():
            _, outcome, deleted_when, overdue_when = STORIES[name]
            for status, gone in seen[name][:]:
                if headline(status) in (deleted_when, overdue_when) and name not in disturbed:
                    disturbed.add(name)
                    if deleted_when:
                        api.delete("Pod", name)
                    else:
                        api.patch("Pod", name, {"spec": {"activeDeadlineSeconds": 1}})
                if headline(status) == outcome and gone == bool(deleted_when):
                    outcomes[name] = status
        return len(outcomes) == len(seen)

    def laggards():
        late = seen.keys() - outcomes.keys()
        return str({name: [headline(status) for status, _ in seen[name][-1:]] for name in late})

    watch = Watch(api, "Pod", listen)
    try:
        for index, name in enumerate(names):
            spec = STORIES[name].spec | {"nodeName": nodes[index % len(nodes)]}
            api.create(
                {"apiVersion": "v1", "kind": "Pod", "metadata": {"name": name}, "spec": spec}
            )
        wait_for(have_ended, lambda: f"other outcomes than {laggards()}", timeout)
    finally:
        watch.stop()
    return outcomes


def _containers(status):
    return [*status.get("initContainerStatuses", ()), *status.get("containerStatuses", ())]


def _opening(message):
    """The rest of a message names addresses, amounts and the runtime's own errors."""
    return message and " ".join(re.split(r"\s", message)[:4])
