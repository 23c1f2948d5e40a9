"""The shorter lists in requirements/ hold all that the product and the demo import."""

import re
import subprocess
import sys
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PRODUCT = """
import importlib, pkgutil, edgeplace, edgeplace_operator
for package in (edgeplace, edgeplace_operator):
    for module in pkgutil.walk_packages(package.__path__, package.__name__ + "."):
        if not module.name.endswith((".__main__", ".api.generate")):
            importlib.import_module(module.name)
"""
DEMO = "import sandbox.__main__, rattler"


def listed(name):
    return set(re.findall(r"(?m)^([\w.-]+)==", (ROOT / "requirements" / name).read_text()))


@pytest.mark.parametrize(
    ("name", "script"), [("runtime.txt", PRODUCT), ("demo.txt", DEMO)], ids=["product", "demo"]
)
def test_it_imports_without_the_development_tools(name, script):
    assert listed(name) < listed("dev.txt")
    tools = listed("dev.txt") - listed(name)
    absent = [
        module
        for module, owners in packages_distributions().items()
        if {owner.lower().replace("_", "-") for owner in owners} <= tools
    ]
    assert "kubernetes" in absent
    hiding = f"import sys; sys.modules.update(dict.fromkeys({absent}))\n"
    subprocess.run([sys.executable, "-c", hiding + script], cwd=ROOT, check=True)
