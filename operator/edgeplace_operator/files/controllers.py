"""Deployments, Jobs, Agones' objects and their like: what their pods are made from."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from edgeplace_operator.api import names
from edgeplace_operator.api.errors import InvalidResource, shown, wrong_type
from edgeplace_operator.api.pod_fields import check_fields

Body = dict[str, Any]


class ControllerKind(NamedTuple):
    api_version: str
    short_names: tuple[str, ...]
    spec_at: tuple[str, ...] = ("spec",)
    """The fields that lead to what holds the pod template."""
    made_by: str | None = None
    """The kind that makes objects of this one, and names them by adding a suffix to its name."""


_IN_TEMPLATE = ("spec", "template", "spec")
CONTROLLERS = {
    "Deployment": ControllerKind("apps/v1", ("deploy",)),
    "ReplicaSet": ControllerKind("apps/v1", ("rs",), made_by="Deployment"),
    "StatefulSet": ControllerKind("apps/v1", ("sts",)),
    "DaemonSet": ControllerKind("apps/v1", ("ds",)),
    "CronJob": ControllerKind("batch/v1", ("cj",), ("spec", "jobTemplate", "spec")),
    "Job": ControllerKind("batch/v1", (), made_by="CronJob"),
    "Fleet": ControllerKind("agones.dev/v1", ("flt",), _IN_TEMPLATE),
    "GameServerSet": ControllerKind("agones.dev/v1", ("gss", "gsset"), _IN_TEMPLATE, "Fleet"),
    "GameServer": ControllerKind("agones.dev/v1", ("gs",), made_by="GameServerSet"),
}


def is_controller(body: Body) -> bool:
    """Other projects have a Job or a Fleet too, so the group counts."""
    kind = CONTROLLERS.get(body["kind"])
    return kind is not None and kind.api_version.split("/")[0] == body["apiVersion"].split("/")[0]


def controller_named(word: str) -> str | None:
    """The kind that kubectl would take a word for."""
    word = word.lower().partition(".")[0]
    for name, kind in CONTROLLERS.items():
        if word in (name.lower(), f"{name.lower()}s", *kind.short_names):
            return name
    return None


def mapping_at(value: Any, *path: str) -> Body:
    for step in path:
        value = value.get(step) if isinstance(value, dict) else None
    return value if isinstance(value, dict) else {}


def inner_spec(body: Body) -> Body:
    """The spec that holds the pod template: for a Fleet, that of its GameServers."""
    return mapping_at(body, *CONTROLLERS[body["kind"]].spec_at)


def template_opts_in(body: Body) -> bool:
    template = mapping_at(inner_spec(body), "template")
    named = mapping_at(template, "spec").get("schedulerName") == names.SCHEDULER
    return named or names.CLIENTS in mapping_at(template, "metadata", "annotations")


def controller_problems(body: Body) -> Iterator[InvalidResource]:
    """Only in the fields that a plan reads."""
    kind, spec = CONTROLLERS[body["kind"]], inner_spec(body)
    at = ".".join(kind.spec_at)
    yield from check_fields(spec["template"], "PodTemplateSpec", f"{at}.template")
    if not mapping_at(spec, "template", "spec").get("containers"):
        yield InvalidResource(f"{at}.template.spec.containers", "is required")
    counts = {
        "spec.replicas": body["spec"].get("replicas"),
        "spec.ordinals.start": mapping_at(body, "spec", "ordinals").get("start"),
        "status.succeeded": mapping_at(body, "status").get("succeeded"),
        f"{at}.parallelism": spec.get("parallelism"),
        f"{at}.completions": spec.get("completions"),
    }
    for field, count in counts.items():
        if count is not None and type(count) is not int:
            yield InvalidResource(field, wrong_type("a whole number", count))
        elif count is not None and count < 0:
            yield InvalidResource(field, f"must not be negative, as {shown(count)} is")
