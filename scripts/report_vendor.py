"""Fetches the libraries and coastlines that the report embeds. Needs npm.

python scripts/report_vendor.py
"""

import json
import subprocess
import tarfile
import tempfile
from pathlib import Path

import numpy as np

from edgeplace_operator.report.coasts import STEP_DEGREES

VENDOR = Path(__file__).parents[1] / "operator/edgeplace_operator/report/vendor"
PACKAGES = {
    "d3@7.9.2": "dist/d3.min.js",
    "@observablehq/plot@0.6.19": "dist/plot.umd.min.js",
    "world-atlas@2.0.2": "land-10m.json",
}
NOTICE = """\
The report embeds these packages from npm; scripts/report_vendor.py writes this folder.
land.npz is made of world-atlas, which is Natural Earth's 1:10m land, in the public domain.
"""
_ANTARCTIC = -60


def fetch(package: str, *members: str) -> list[bytes]:
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["npm", "pack", "--silent", package], cwd=folder, check=True)
        with tarfile.open(next(Path(folder).iterdir())) as archive:
            streams = (archive.extractfile(f"package/{member}") for member in members)
            return [stream.read() for stream in streams if stream]


def write_land(text: bytes) -> None:
    """Rings of longitude and latitude, as steps, and without a jump at the date line."""
    topology = json.loads(text)
    scale, shift = (topology["transform"][name] for name in ("scale", "translate"))
    arcs = [np.cumsum(arc, axis=0) * scale + shift for arc in topology["arcs"]]
    rings = []
    for shape in topology["objects"]["land"]["geometries"]:
        polygons = shape["arcs"] if shape["type"] == "MultiPolygon" else [shape["arcs"]]
        for parts in (ring for polygon in polygons for ring in polygon):
            ring = np.concatenate([arcs[n] if n >= 0 else arcs[~n][::-1] for n in parts])
            ring[:, 0] = np.unwrap(ring[:, 0], period=360)
            if ring[:, 1].max() > _ANTARCTIC:
                rings.append(np.rint(ring / STEP_DEGREES).astype(np.int32))
    steps = np.diff(np.concatenate(rings), axis=0, prepend=np.int32(0))
    # Byte by byte, and with the sign in the lowest bit, the high bytes compress to nothing.
    folded = ((steps << 1) ^ (steps >> 31)).astype("<u4")
    planes = np.ascontiguousarray(folded.view(np.uint8).T)
    np.savez_compressed(VENDOR / "land.npz", planes=planes, sizes=[len(ring) for ring in rings])


if __name__ == "__main__":
    notices = [NOTICE]
    for package, member in PACKAGES.items():
        content, licence = fetch(package, member, "LICENSE")
        notices.append(f"{package}\n\n{licence.decode()}")
        if member.endswith(".js"):
            (VENDOR / Path(member).name).write_bytes(content)
        else:
            write_land(content)
    (VENDOR / "NOTICE").write_text("\n".join(notices))
