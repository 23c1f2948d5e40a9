"""Makes docs/images/report.png from a made-up evening in Europe. Needs Chromium.

python scripts/report_picture.py
"""

import json
import random
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

PICTURE = Path(__file__).parents[1] / "docs/images/report.png"

# Latitude, longitude, nodes.
SITES = {
    "frankfurt": (50.11, 8.68, 4),
    "london": (51.51, -0.13, 3),
    "paris": (48.86, 2.35, 2),
    "madrid": (40.42, -3.70, 3),
    "milan": (45.46, 9.19, 3),
    "warsaw": (52.23, 21.01, 2),
    "stockholm": (59.33, 18.07, 2),
    "vienna": (48.21, 16.37, 2),
    "bucharest": (44.43, 26.10, 2),
    "dublin": (53.35, -6.26, 1),
    "copenhagen": (55.68, 12.57, 1),
    "marseille": (43.30, 5.37, 1),
}
# The towns of those who play together.
REGIONS = {
    "rhine": [(50.9, 7.0), (52.1, 5.3), (48.8, 9.2), (52.5, 13.4), (50.8, 4.4), (51.3, 12.4)],
    "isles": [(51.7, -0.6), (53.5, -2.2), (52.5, -1.9), (55.7, -3.9), (53.2, -7.2), (52.4, -8.4)],
    "seine": [(48.8, 2.4), (47.3, -1.0), (45.8, 4.8), (44.7, -0.1), (43.7, 1.5), (44.0, 5.2)],
    "iberia": [(40.4, -3.7), (39.2, -8.4), (41.7, 1.5), (37.6, -5.6), (41.2, -8.0), (42.8, -2.6)],
    "alps": [(45.5, 9.2), (42.2, 12.8), (44.5, 11.2), (47.4, 8.5), (48.1, 11.6), (41.1, 15.0)],
    "vistula": [(52.2, 21.0), (50.1, 19.9), (54.7, 25.0), (52.4, 16.9), (56.7, 24.8)],
    "nordic": [(59.5, 17.3), (60.1, 10.9), (57.7, 12.7), (60.8, 24.9), (56.1, 9.5)],
    "danube": [(48.2, 16.4), (47.5, 19.0), (50.1, 14.4), (45.8, 16.0), (44.8, 20.5)],
    "balkan": [(44.4, 26.1), (42.7, 23.3), (46.8, 23.6), (47.0, 28.8), (41.0, 22.6)],
}
FAR = {"aegean-cup": (38.2, 27.9), "etna-derby": (37.5, 14.2)}


def resource(kind, name, **spec):
    head = {"apiVersion": "edgeplace.dev/v1alpha1", "kind": kind}
    return head | {"metadata": {"name": name}, "spec": spec}


def manifests():
    chance = random.Random(3)
    server = {"name": "server", "image": "arena", "resources": {"requests": {"cpu": "2"}}}

    def session(name, towns, bound):
        places = [
            {"latitude": chance.gauss(north, 0.3), "longitude": chance.gauss(east, 0.42)}
            for north, east in chance.choices(towns, k=chance.choice([2, 4, 4, 6]))
        ]
        players = [
            {"name": f"p{n}", "location": place, "accessMs": chance.uniform(1, 7)}
            for n, place in enumerate(places, start=1)
        ]
        template = {"spec": {"containers": [server]}}
        return resource("GameSession", name, players=players, maxLatencyMs=bound, template=template)

    sites = [
        {"name": n, "location": {"latitude": y, "longitude": x}} for n, (y, x, _) in SITES.items()
    ]
    yield resource("EdgeNetwork", "default", sites=sites)
    for site, (_, _, nodes) in SITES.items():
        for n in range(1, nodes + 1):
            metadata = {"name": f"{site}-{n}", "labels": {"edgeplace.dev/site": site}}
            status = {"allocatable": {"cpu": "24"}}
            yield {"apiVersion": "v1", "kind": "Node", "metadata": metadata, "status": status}
    for region, towns in REGIONS.items():
        for n in range(chance.randint(18, 30)):
            yield session(f"{region}-{101 + n}", towns, chance.choice([20, 20, 30]))
    for name, town in FAR.items():
        yield session(name, [town], 15)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        report = Path(folder, "report.html")
        subprocess.run(
            [sys.executable, "-m", "edgeplace_operator", "plan", "-", "--report", report],
            input="".join(map(json.dumps, manifests())).encode(),
            stdout=subprocess.DEVNULL,
            check=True,
        )
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1280, "height": 800}, device_scale_factor=1.5)
        page.goto(report.as_uri())
        page.wait_for_selector("#use svg")
        page.screenshot(path=PICTURE)
    Image.open(PICTURE).convert("RGB").quantize(256, Image.Quantize.MEDIANCUT, kmeans=2).save(
        PICTURE, optimize=True
    )
