"""Installs the official Agones SDKs in the user's cache, each with a small program around it."""

import fcntl
import hashlib
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

_PROTOC = "grpcio-tools==1.86.0"


def node_game():
    """The command that runs node/game.js."""
    return ["node", _built("node", _install_packages) / "game.js"]


def rust_game():
    """The command that runs rust/src/main.rs."""
    return [_built("rust", _compile) / "game"]


def _built(name, build):
    source = Path(__file__).parent / name
    files = sorted(path for path in source.rglob("*") if path.is_file())
    digest = hashlib.sha256(b"".join(map(Path.read_bytes, files))).hexdigest()[:12]
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache").absolute()
    folder = cache / "edgeplace" / f"agones-{name}-{digest}"
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (folder / "done").exists():
            shutil.copytree(source, folder, dirs_exist_ok=True)
            build(folder)
            (folder / "done").touch()
    return folder


def _install_packages(folder):
    _run(folder, "npm", "ci", "--ignore-scripts", "--no-audit", "--no-fund")


def _compile(folder):
    _run(folder, "cargo", "generate-lockfile")
    source = re.search(r"^source = .*\n", (folder / "Cargo.lock").read_text(), re.M)[0]
    pins = (folder / "crates.lock").read_text()
    (folder / "Cargo.lock").write_text(pins.replace("checksum = ", f"{source}checksum = "))

    # The crate compiles its .proto files when it is built.
    tools, protoc = folder / "tools", folder / "protoc"
    _run(folder, sys.executable, "-m", "pip", "install", "--no-deps", f"--target={tools}", _PROTOC)
    protoc.write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} -m grpc_tools.protoc "$@"\n')
    protoc.chmod(0o755)
    variables = {"PROTOC": str(protoc), "PYTHONPATH": str(tools)}
    _run(folder, "cargo", "build", "--locked", "--target-dir=target", **variables)
    shutil.copy(folder / "target" / "debug" / "game", folder)
    shutil.rmtree(folder / "target")


def _run(folder, *command, **variables):
    result = subprocess.run(
        command, cwd=folder, env=os.environ | variables, capture_output=True, text=True
    )
    assert result.returncode == 0, f"{shlex.join(command)}:\n{result.stderr[-4000:]}"
