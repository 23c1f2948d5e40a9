"""Chooses the control plane's programs: the user's own, prebuilt ones, or a build with Go."""

import os
import shutil
from functools import cache
from pathlib import Path

from sandbox import building, prebuilt
from sandbox.caching import say
from sandbox.processes import SandboxError

OWN_BINARIES = "SANDBOX_BINARIES"
"""The environment variable that names a folder of programs to use, whatever their versions."""
FROM_SOURCE = "SANDBOX_BUILD"
"""With this environment variable set to 1, the newest Kubernetes is built and used."""


@cache
def binaries() -> dict[str, Path]:
    """Every program by name, downloaded or built first if need be."""
    folder = os.environ.get(OWN_BINARIES, "")
    own = {
        name: Path(path).absolute()
        for name in building.PROGRAMS
        if folder and (path := shutil.which(name, path=folder))
    }
    missing = [name for name in building.PROGRAMS if name not in own]
    if missing and prebuilt.runs_here() and os.environ.get(FROM_SOURCE) != "1":
        try:
            return prebuilt.install(*prebuilt.CONTROL_PLANE, prebuilt.HELM_4) | own
        except SandboxError as error:
            say(f"There are no prebuilt programs: {error}")
    return building.install(missing) | own
