"""Which objects in a file bear on placement, and whether a cluster would take them."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any, NamedTuple

from edgeplace_operator.api.errors import MOST_PROBLEMS, InvalidResource, closest, shown
from edgeplace_operator.api.kinds import GROUP, KINDS, find_problems
from edgeplace_operator.api.metadata import Metadata, NamespacedMetadata
from edgeplace_operator.api.parsing import problems_in
from edgeplace_operator.api.pod_fields import UnknownField, check_fields, unknown_template_fields
from edgeplace_operator.files.controllers import (
    CONTROLLERS,
    controller_problems,
    is_controller,
    template_opts_in,
)

Body = dict[str, Any]


class _CoreKind(NamedTuple):
    api_version: str
    namespaced: bool


_CORE_KINDS = {
    "Namespace": _CoreKind("v1", namespaced=False),
    "Node": _CoreKind("v1", namespaced=False),
    "Pod": _CoreKind("v1", namespaced=True),
    "PodDisruptionBudget": _CoreKind("policy/v1", namespaced=True),
}


def is_relevant(body: Body) -> bool:
    """Whether the object is of a kind that we use, or was meant to be: a typo hides nothing."""
    kind, version = body["kind"], body["apiVersion"]
    group, slash, _ = version.partition("/")
    if group == GROUP:
        return True
    if is_controller(body):
        return template_opts_in(body)
    if kind in KINDS:
        return "." not in group or closest(group, [GROUP]) is not None
    if kind in _CORE_KINDS:
        return not slash or "." not in group
    return _meant_kind(body) is not None


def _meant_kind(body: Body) -> str | None:
    """The kind of the same API version that an unknown one is probably a misspelling of."""
    alike = [name for name, kind in _CORE_KINDS.items() if kind.api_version == body["apiVersion"]]
    alike += [name for name, kind in CONTROLLERS.items() if kind.api_version == body["apiVersion"]]
    return closest(body["kind"], alike) if alike else None


def is_namespaced(kind: str) -> bool:
    """Whether objects of a kind that we use live in a namespace."""
    known = KINDS.get(kind) or _CORE_KINDS.get(kind)
    return kind in CONTROLLERS or (known is not None and known.namespaced)


def check(body: Body) -> tuple[list[InvalidResource], list[InvalidResource]]:
    """The errors and the warnings about a relevant object."""
    if body["kind"] in KINDS or body["apiVersion"].partition("/")[0] == GROUP:
        return _check_ours(body)
    if is_controller(body):
        kind = _CoreKind(CONTROLLERS[body["kind"]].api_version, namespaced=True)
        return _check_core(body, kind, controller_problems(body))
    if body["kind"] not in _CORE_KINDS:
        meant = _meant_kind(body)
        return [InvalidResource("kind", f'there is no such kind; did you mean "{meant}"?')], []
    fields = check_fields(body | {"metadata": None}, body["kind"])
    return _check_core(body, _CORE_KINDS[body["kind"]], fields)


def _check_ours(body: Body) -> tuple[list[InvalidResource], list[InvalidResource]]:
    in_templates = list(islice(_template_problems(body.get("spec")), MOST_PROBLEMS))
    if errors := find_problems(body):
        # A misspelt field may be why a required one is missing.
        return [each for each in in_templates if isinstance(each, UnknownField)] + errors, []
    return _status_problems(body), in_templates


def _template_problems(spec: Any) -> Iterator[InvalidResource]:
    """The API server stores these mistakes, and objects only when the pod is created."""
    components = spec.get("components") if isinstance(spec, dict) else None
    holders: Iterable[tuple[str, Any]] = [("spec", spec)]
    if isinstance(components, list):
        holders = ((f"spec.components[{index}]", each) for index, each in enumerate(components))
    for at, holder in holders:
        if isinstance(holder, dict) and isinstance(holder.get("template"), dict):
            yield from unknown_template_fields(holder["template"], f"{at}.template")


def _status_problems(body: Body) -> list[InvalidResource]:
    """The API server ignores the status of a new object, but a plan starts from it."""
    model = KINDS[body["kind"]].status
    if model is None or body.get("status") is None:
        return []
    return problems_in(model, body["status"], "status")


def _check_core(
    body: Body, kind: _CoreKind, in_fields: Iterable[InvalidResource]
) -> tuple[list[InvalidResource], list[InvalidResource]]:
    if body["apiVersion"] != kind.api_version:
        problem = f"must be {kind.api_version}, not {shown(body['apiVersion'])}"
        return [InvalidResource("apiVersion", problem)], []
    model = NamespacedMetadata if kind.namespaced else Metadata
    errors = problems_in(model, body.get("metadata") or {}, "metadata")
    warnings: list[InvalidResource] = []
    for found in in_fields:
        # The object may come from a cluster that is newer than our table of fields.
        (warnings if isinstance(found, UnknownField) else errors).append(found)
    return (warnings + errors, []) if errors else ([], warnings)
