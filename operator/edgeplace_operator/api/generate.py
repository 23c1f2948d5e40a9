"""Rewrites what is made from models: the CRDs, the reference page and the table of core fields.

Run `python -m edgeplace_operator.api.generate` at the root of a checkout.
"""

import json
import re
import sys
from pathlib import Path

from kubernetes.client import models

from edgeplace_operator.api.crds import crd_files
from edgeplace_operator.api.pod_fields import TABLE_FILE
from edgeplace_operator.api.reference import reference_page

_PACKAGE = Path("operator/edgeplace_operator/api")
_CRD_FOLDERS = ("crds", "helm/edgeplace/files/crds")  # A chart cannot read outside its folder.
_CORE_TYPES = ("V1PodTemplateSpec", "V1Pod", "V1Node", "V1Namespace", "V1PodDisruptionBudget")
_SCALARS = {"str": "string", "datetime": "string", "int": "integer", "bool": "boolean"}
# The client's models call a quantity a string, though it may be a number.
_QUANTITY_FIELDS = {
    "allocatable",
    "allocatedResources",
    "capacity",
    "divisor",
    "limits",
    "overhead",
    "requests",
    "sizeLimit",
}


def generated_files() -> dict[Path, str]:
    """The text of each generated file, by its path in the checkout."""
    crds = crd_files()
    return {Path(folder, name): crds[name] for folder in _CRD_FOLDERS for name in crds} | {
        Path("docs/resources.md"): reference_page(),
        _PACKAGE / TABLE_FILE: _core_fields(),
    }


def _core_fields() -> str:
    table: dict[str, dict[str, str]] = {}

    def describe(client_type: str, field: str = "") -> str:
        if inner := re.fullmatch(r"List\[(.*)\]|Dict\[str, (.*)\]", client_type):
            return ("[]" if inner[1] else "{}") + describe(inner[1] or inner[2], field)
        if client_type == "str" and field in _QUANTITY_FIELDS:
            return "quantity"
        if not client_type.startswith("V1"):
            return _SCALARS.get(client_type, "any")
        name, model = client_type.removeprefix("V1"), getattr(models, client_type)
        if name not in table:
            table[name] = {}
            for attribute, key in model.attribute_map.items():
                table[name][key] = describe(model.openapi_types[attribute], key)
        return name

    for root in _CORE_TYPES:
        describe(root)
    rows = (f'"{name}": {json.dumps(table[name], sort_keys=True)}' for name in sorted(table))
    return "{\n" + ",\n".join(rows) + "\n}\n"


if __name__ == "__main__":
    if not _PACKAGE.is_dir():
        sys.exit("Run this at the root of an edgeplace checkout.")
    for path, text in generated_files().items():
        path.parent.mkdir(exist_ok=True)
        path.write_text(text, encoding="utf-8")
