"""The Helm chart as the real helm renders it."""

import hashlib
from pathlib import Path

import orjson
import yaml

from sandbox.client import Bodies, Body
from sandbox.control_plane import CHECKOUT, ControlPlane

CHART = CHECKOUT / "helm" / "edgeplace"
RELEASE = "edgeplace"
NAMESPACE = "edgeplace-system"


def fingerprint(values: Body) -> str:
    return hashlib.sha256(orjson.dumps(values, option=orjson.OPT_SORT_KEYS)).hexdigest()[:8]


def values_file(plane: ControlPlane, values: Body) -> Path:
    path = plane.directory / f"values-{fingerprint(values)}.json"
    path.write_bytes(orjson.dumps(values))
    return path


def render(plane: ControlPlane, values: Body | None = None, release: str = RELEASE) -> Bodies:
    """The objects of a release, without the CRDs, which a sandbox has already."""
    file = values_file(plane, {"crds": {"install": False}} | (values or {}))
    result = plane.helm("template", release, CHART, f"--namespace={NAMESPACE}", f"--values={file}")
    return [body for body in yaml.load_all(result.stdout, yaml.CSafeLoader) if body]


def the(kind: str, objects: Bodies) -> Body:
    (found,) = (body for body in objects if body["kind"] == kind)
    return found
