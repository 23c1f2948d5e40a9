"""Generates the chart's Grafana dashboards: `python -m scripts.dashboards`."""

import json
from pathlib import Path

from grafana_foundation_sdk.cog.encoder import JSONEncoder

from scripts.dashboards.network import network
from scripts.dashboards.overview import overview
from scripts.dashboards.workloads import workloads

__all__ = ["generated_files"]

_FOLDER = Path(__file__).parents[2] / "helm" / "edgeplace" / "files" / "dashboards"


def generated_files() -> dict[Path, str]:
    """The JSON of each dashboard, by its path."""
    files = {}
    for make in (overview, workloads, network):
        board = json.loads(JSONEncoder().encode(make().build()))
        for number, panel in enumerate(board["panels"], start=1):
            panel["id"] = number
        for link in board["links"]:
            del link["placement"]  # The builder's default hides them in a menu.
        files[_FOLDER / f"{make.__name__}.json"] = json.dumps(board, indent=1) + "\n"
    return files
