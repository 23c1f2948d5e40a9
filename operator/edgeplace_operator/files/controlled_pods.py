"""The pods that controllers would make, beyond those that they have."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from copy import deepcopy
from itertools import chain, count

from edgeplace_operator.api import names
from edgeplace_operator.core.nodes import parse_node
from edgeplace_operator.core.pods import Key
from edgeplace_operator.core.rules import REQUIRED, NodeRules, Verdict
from edgeplace_operator.files.controllers import CONTROLLERS, Body, inner_spec, mapping_at
from edgeplace_operator.files.manifests import Manifest
from edgeplace_operator.files.text import InputError

MOST_PODS = 150_000
"""What Kubernetes supports in a cluster."""

_AGONES_SETS = ("Fleet", "GameServerSet")
_DAEMON_TOLERATIONS = [
    {"key": f"node.kubernetes.io/{taint}", "operator": "Exists"}
    for taint in ("unschedulable", "disk-pressure", "memory-pressure", "pid-pressure")
]


class ControlledPods:
    """Of controllers that own one another, only the topmost in the input makes pods."""

    def __init__(self, manifests: Mapping[Key, Manifest]) -> None:
        self.made: dict[Key, Manifest] = {}
        self.pods_of: dict[Key, list[Key]] = defaultdict(list)
        """For each controller, its pods that have not ended: given or made, at any depth."""
        self.warnings: list[str] = []
        self._given = manifests
        controllers = [key for key in manifests if key.kind in CONTROLLERS]
        for key, manifest in manifests.items() if controllers else ():
            if key.kind == "Pod" and _is_active(manifest.body):
                for owner in self._owners(key):
                    self.pods_of[owner].append(key)
        for key in controllers:
            if not any(owner in manifests for owner in self._owners(key)):
                self._make_missing(key, manifests[key])

    def _owners(self, key: Key) -> list[Key]:
        """Nearest first. Where a listing lacks a ReplicaSet, its name tells its Deployment."""
        line = [key]
        while len(line) <= len(CONTROLLERS):
            kind, namespace, name = line[-1]
            if manifest := self._given.get(line[-1]):
                references = manifest.body["metadata"].get("ownerReferences") or ()
                owner: Body = next((each for each in references if each.get("controller")), {})
                above, name = owner.get("kind"), owner.get("name", "")
            else:
                above, name = CONTROLLERS[kind].made_by, name.rpartition("-")[0]
            if above not in CONTROLLERS:
                break
            line.append(Key(above, namespace, name))
        return line[1:]

    def _make_missing(self, key: Key, manifest: Manifest) -> None:
        body, present = manifest.body, self.pods_of[key]
        spec = _pod_spec(body)
        if key.kind == "DaemonSet":
            specs = [_pinned(spec, node) for node in self._nodes_without(spec, present)]
        else:
            specs = [spec] * min(_wanted(body) - len(present), MOST_PODS + 1)
        if len(self.made) + len(specs) > MOST_PODS:
            raise InputError(f"{manifest.describe()}: makes over {MOST_PODS:,} pods in all")
        template = inner_spec(body)["template"]
        if specs and template["spec"].get("schedulerName") != names.SCHEDULER:
            self.warnings.append(
                f"{manifest.describe()}: its pods are planned as if they named the scheduler "
                f"{names.SCHEDULER}; with the extender, kube-scheduler may choose otherwise"
            )
        given = template.get("metadata") or {}
        reference = {"apiVersion": body["apiVersion"], "kind": key.kind, "name": key.name}
        metadata = {
            "namespace": key.namespace,
            "labels": given.get("labels") or {},
            "annotations": given.get("annotations") or {},
            "ownerReferences": [reference | {"controller": True}],
        }
        for each, pod in zip(specs, self._free_keys(key, body), strict=False):
            made = {"metadata": metadata | {"name": pod.name}, "spec": each}
            self.made[pod] = Manifest(
                {"apiVersion": "v1", "kind": "Pod"} | made, manifest.describe()
            )
            present.append(pod)

    def _free_keys(self, key: Key, body: Body) -> Iterator[Key]:
        first = mapping_at(body, "spec", "ordinals").get("start", 0)
        numbered = (f"{key.name}-{number}" for number in count(first))
        for name in chain([key.name] * (key.kind == "GameServer"), numbered):
            pod = Key("Pod", key.namespace, name)
            if pod not in self._given and pod not in self.made:
                yield pod

    def _nodes_without(self, spec: Body, pods: list[Key]) -> list[str]:
        taken = {_node_of(self._given[pod].body) for pod in pods}
        nodes = [parse_node(each.body) for key, each in self._given.items() if key.kind == "Node"]
        verdicts = zip(nodes, NodeRules.of(spec).judge(nodes), strict=True)
        return [
            n.name for n, verdict in verdicts if verdict is Verdict.OPEN and n.name not in taken
        ]


def _is_active(pod: Body) -> bool:
    ended = mapping_at(pod, "status").get("phase") in ("Succeeded", "Failed")
    return not (ended or pod["metadata"].get("deletionTimestamp"))


def _wanted(body: Body) -> int:
    """A CronJob counts as one run."""
    spec, status = inner_spec(body), mapping_at(body, "status")
    if body["metadata"].get("deletionTimestamp"):
        return 0
    if body["kind"] == "GameServer":
        return int(status.get("state") not in ("Shutdown", "Unhealthy", "Error"))
    if body["kind"] not in ("Job", "CronJob"):
        return int(body["spec"].get("replicas", 0 if body["kind"] in _AGONES_SETS else 1))
    ended = any(
        each.get("type") in ("Complete", "Failed") and each.get("status") == "True"
        for each in _mappings(status.get("conditions"))
    )
    if ended or spec.get("suspend") is True or body["spec"].get("suspend") is True:
        return 0
    at_once, done = int(spec.get("parallelism", 1)), int(status.get("succeeded", 0))
    if "completions" in spec:
        return min(at_once, int(spec["completions"]) - done)
    return 0 if done else at_once


def _pod_spec(body: Body) -> Body:
    holder = inner_spec(body)
    spec: Body = deepcopy(holder["template"]["spec"]) | {"schedulerName": names.SCHEDULER}
    if body["kind"] == "DaemonSet":
        spec["tolerations"] = [*spec.get("tolerations", ()), *_DAEMON_TOLERATIONS]
    for claim in _mappings(holder.get("volumeClaimTemplates")):
        name = str(mapping_at(claim, "metadata").get("name"))
        volume = {"name": name, "persistentVolumeClaim": {"claimName": name}}
        spec.setdefault("volumes", []).append(volume)
    for port in _mappings(holder.get("ports")):  # Agones chooses all but the static ones itself.
        if port.get("portPolicy") == "Static" and type(number := port.get("hostPort")) is int:
            protocols = [
                each for each in ("TCP", "UDP") if each in str(port.get("protocol", "UDP"))
            ]
            spec["containers"][0].setdefault("ports", []).extend(
                {"containerPort": number, "hostPort": number, "protocol": p} for p in protocols
            )
    return spec


def _pinned(spec: Body, node: str) -> Body:
    term = {"matchFields": [{"key": "metadata.name", "operator": "In", "values": [node]}]}
    affinity = {"nodeAffinity": {REQUIRED: {"nodeSelectorTerms": [term]}}}
    return spec | {"affinity": spec.get("affinity", {}) | affinity}


def _node_of(pod: Body) -> str | None:
    """Where a DaemonSet's pod is, or is to go."""
    required = mapping_at(pod, "spec", "affinity", "nodeAffinity", REQUIRED)
    pinned = (
        name
        for term in _mappings(required.get("nodeSelectorTerms"))
        for field in _mappings(term.get("matchFields"))
        for name in field.get("values") or ()
    )
    return mapping_at(pod, "spec").get("nodeName") or next(pinned, None)


def _mappings(value: object) -> list[Body]:
    return [each for each in value if isinstance(each, dict)] if isinstance(value, list) else []
