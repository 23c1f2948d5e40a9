"""Imports text that a test wrote, and gives the result in a form that is easy to compare."""

from typing import NamedTuple

import yaml

from edgeplace_operator.api.kinds import find_problems
from edgeplace_operator.importer.importer import import_file
from edgeplace_operator.importer.options import Options


class Result(NamedTuple):
    objects: list
    notes: str

    @property
    def targets(self):
        specs = [body["spec"] for body in self.objects if body["kind"] == "LatencyReport"]
        return {(spec["from"], to["to"]): to for spec in specs for to in spec["targets"]}

    @property
    def rtts(self):
        return {pair: target["rttMs"] for pair, target in self.targets.items()}

    @property
    def network(self):
        (spec,) = (body["spec"] for body in self.objects if body["kind"] == "EdgeNetwork")
        return spec

    @property
    def sites(self):
        sites = self.network["sites"]
        return {site["name"]: tuple(site.get("location", {}).values()) for site in sites}

    @property
    def links(self):
        return {(link["from"], link["to"]): link for link in self.network.get("links", [])}


def run_import(folder, content, sites=None, **options):
    """Also checks what holds for every import: valid objects with different names."""
    path = _write(folder / "input.csv", content)
    sites_path = sites and _write(folder / "sites.csv", sites)
    imported = import_file(path, sites_path, Options(**options))
    objects = list(yaml.safe_load_all(imported.manifests))
    assert len({body["metadata"]["name"] for body in objects}) == len(objects) > 0
    for body in objects:
        assert find_problems(body) == []
    return Result(objects, "\n".join(imported.notes))


def _write(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return str(path)
