"""The pods and Services that the operator creates."""

import re

import orjson

from edgeplace_operator.api import names, sidecar
from edgeplace_operator.api.kinds import API_VERSION
from edgeplace_operator.api.match import add_match_file
from edgeplace_operator.core.actions import HandOver, Start
from edgeplace_operator.core.nodes import Node, Taint
from edgeplace_operator.core.pods import Pod, Reservation
from edgeplace_operator.core.resources import Body
from edgeplace_operator.core.rules import REQUIRED, SILENT_NODE_TAINTS, tolerates
from edgeplace_operator.core.templates import digest, port_entry
from edgeplace_operator.core.workloads import Workload

_LONGEST_LABEL = 63
_SILENCE_SECONDS = 6 * 3600
"""How long a match stays on a node that does not report. Its players may well still reach it."""
_SAFE_TO_EVICT = "cluster-autoscaler.kubernetes.io/safe-to-evict"
_LEAVE_ALONE = {
    _SAFE_TO_EVICT: "false",
    "karpenter.sh/do-not-disrupt": "true",
    "descheduler.alpha.kubernetes.io/prefer-no-eviction": "true",
}


def pod_name(owner: Workload, *identity: object, part: str = "") -> str:
    """A name that follows from its arguments, so that a create can be repeated without harm."""
    suffix = digest(repr((*owner.key, owner.uid, part, *identity)).encode(), 8)
    stem = f"{owner.key.name}-{part}".replace(".", "-")[: _LONGEST_LABEL - 9].rstrip("-")
    return f"{stem}-{suffix}"


def service_name(owner: Workload, part: str) -> str:
    name = f"{owner.key.name}-{part}"
    if len(name) <= _LONGEST_LABEL and name[0].isalpha() and "." not in name:
        return name
    return f"s-{name.replace('.', '-')[:52].rstrip('-')}-{digest(name.encode(), 8)}"


def own_labels(owner: Workload, part: str = "") -> dict[str, str]:
    labels = {names.KIND: owner.key.kind, names.WORKLOAD: _label_value(owner.key.name)}
    return labels | ({names.COMPONENT: part} if part else {})


def pod_manifest(owner: Workload, start: Start, node: Node, host_ports: list[int]) -> Body:
    """The pod to create. Of the template's metadata it keeps the user's labels and annotations."""
    template = start.template_info.pod_template(start.seats)
    spec, given = template["spec"], template.get("metadata", {})
    ports = _set_ports(spec, start, host_ports)
    if start.match is not None:
        add_match_file(spec)
    _set_environment(spec, node, ports)
    spec["schedulerName"] = "default-scheduler" if start.delegated else names.SCHEDULER
    spec.pop("nodeName", None)
    if start.delegated:
        _pin(spec, node.name)
    annotations = _theirs(given.get("annotations", {})) | _notes(start, node, ports)
    labels = _theirs(given.get("labels", {})) | own_labels(owner, start.part)
    labels[names.SITE] = _label_value(node.site)
    if start.pool:
        labels[names.POOL] = _label_value(start.pool)
    if any(each["name"] == sidecar.CONTAINER for each in spec.get("initContainers", ())):
        annotations[names.SERVER] = _server_note(node, ports)
    if owner.traits.runs_to_completion or owner.traits.spare:
        spec.setdefault("restartPolicy", "Never")
        annotations = _marked(annotations, idle=owner.traits.spare)
        _outlast_silence(spec)
    else:
        labels[names.SERVING] = "true"
    metadata = _metadata(owner, start.name, labels) | {"annotations": annotations}
    # What is left of the template is misspelt, and goes along for the API server to refuse.
    return template | {"apiVersion": "v1", "kind": "Pod", "metadata": metadata, "spec": spec}


def handover(
    owner: Workload, server: Pod, template: Body, match: str, bandwidth: Reservation | None
) -> HandOver:
    """What turns a pool's server into the owner's pod. `template` is the pool's."""
    given = (template.get("metadata") or {}).get("annotations") or {}
    annotations = {key: given.get(key, mark) for key, mark in _LEAVE_ALONE.items()}
    annotations |= {names.MATCH: match, names.START: "Warm" if server.serving else "Cold"}
    if bandwidth:
        annotations[names.BANDWIDTH] = _json(bandwidth._asdict())
    metadata = _metadata(owner, server.name, own_labels(owner)) | {"annotations": annotations}
    return HandOver(server, metadata | {"uid": server.uid}, bandwidth)


def service_manifest(owner: Workload, part: str) -> Body:
    """Headless: the name resolves to the component's ready pod, on any port."""
    labels = own_labels(owner, part)
    return {
        "apiVersion": "v1",
        "kind": "Service",
        "metadata": _metadata(owner, service_name(owner, part), labels),
        "spec": {"clusterIP": "None", "selector": labels | {names.SERVING: "true"}},
    }


def _metadata(owner: Workload, name: str, labels: dict[str, str]) -> Body:
    reference = {"apiVersion": API_VERSION, "kind": owner.key.kind, "name": owner.key.name}
    return {
        "name": name,
        "namespace": owner.key.namespace,
        "labels": labels,
        "ownerReferences": [reference | {"uid": owner.uid, "controller": True}],
    }


def _marked(annotations: dict[str, str], *, idle: bool) -> dict[str, str]:
    """With the marks against eviction that a match has, or with none."""
    if not idle:
        return _LEAVE_ALONE | annotations
    # The cluster autoscaler keeps a node for any pod whose controller it does not know.
    unmarked = {key: value for key, value in annotations.items() if key not in _LEAVE_ALONE}
    return unmarked | {_SAFE_TO_EVICT: "true"}


def _server_note(node: Node, ports: list[Body]) -> str:
    """What the SDK's sidecar tells a server of its own endpoint."""
    numeric = not (node.address or "").strip("0123456789.") or ":" in (node.address or "")
    address = {"type": "ExternalIP" if numeric else "ExternalDNS", "address": node.address}
    return _json(
        {"address": node.address, "ports": ports, "addresses": [address] if node.address else []}
    )


def _theirs(entries: dict[str, str]) -> dict[str, str]:
    return {
        key: value
        for key, value in entries.items()
        if key == names.DO_NOT_MOVE or not key.startswith(names.PREFIX)
    }


def _label_value(name: str) -> str:
    if len(name) <= _LONGEST_LABEL:
        return name
    return f"{name[: _LONGEST_LABEL - 9]}-{digest(name.encode(), 8)}"


def _notes(start: Start, node: Node, ports: list[Body]) -> dict[str, str]:
    notes = {
        names.NODE: node.name,
        names.REVISION: start.template_info.revision,
        names.ADDRESS: node.address,
        names.PART: start.part,
        names.SEATS: start.seats and str(start.seats),
        names.PORTS: ports and _json(ports),
        names.BANDWIDTH: start.bandwidth and _json(start.bandwidth._asdict()),
        names.MATCH: start.match,
        names.POOL: start.pool,
        names.MOVE: start.move and _json(start.move._asdict()),
    }
    return {key: note for key, note in notes.items() if note and isinstance(note, str)}


def _json(value: object) -> str:
    return orjson.dumps(value).decode()


def _set_ports(spec: Body, start: Start, host_ports: list[int]) -> list[Body]:
    chosen, ports = iter(host_ports), []
    for location in start.template_info.port_locations:
        entry = port_entry(spec, location)
        entry["hostPort"] = entry.get("hostPort") or next(chosen)
        port = {"name": location.name, "port": entry["hostPort"], "protocol": location.protocol}
        ports.append(port | {"containerPort": entry["containerPort"]})
    return ports


def _set_environment(spec: Body, node: Node, ports: list[Body]) -> None:
    values = {"SITE": node.site, "NODE": node.name, "ADDRESS": node.address or ""}
    for port in ports:
        values["PORT_" + re.sub(r"\W", "_", port["name"]).upper()] = str(port["port"])
    # A kubelet would expand $(NAME).
    ours = [{"name": f"EDGEPLACE_{k}", "value": v.replace("$", "$$")} for k, v in values.items()]
    for container in (*spec["containers"], *spec.get("initContainers", ())):
        # First, so that the template's own variables can refer to them or replace them.
        container["env"] = ours + container.get("env", [])


def _outlast_silence(spec: Body) -> None:
    given = spec.get("tolerations", [])
    spec["tolerations"] = given + [
        {
            "key": key,
            "operator": "Exists",
            "effect": "NoExecute",
            "tolerationSeconds": _SILENCE_SECONDS,
        }
        for key in SILENT_NODE_TAINTS
        if not any(tolerates(each, Taint(key, "", "NoExecute")) for each in given)
    ]


def _pin(spec: Body, node: str) -> None:
    affinity = spec.setdefault("affinity", {}).setdefault("nodeAffinity", {})
    terms = affinity.setdefault(REQUIRED, {}).setdefault("nodeSelectorTerms", [])
    # Terms are alternatives, so each one must name the node. An empty one matches nothing.
    terms[:] = [term for term in terms if any(term.values())] or [{}]
    for term in terms:
        only = {"key": "metadata.name", "operator": "In", "values": [node]}
        term["matchFields"] = [*term.get("matchFields", ()), only]
