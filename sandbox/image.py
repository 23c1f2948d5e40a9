"""Runs the operator from a built image against a sandbox: `python -m sandbox.image IMAGE`.

It needs root and buildah, but no container engine. As in the chart's pod, the operator has the
image's user, a read-only root, an empty /tmp and a mounted service account.
"""

import json
import shutil
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated
from urllib.parse import urlsplit

import psutil
import typer

from sandbox.chart import NAMESPACE
from sandbox.control_plane import CHECKOUT, ControlPlane
from sandbox.kubelets import Kubelets
from sandbox.launcher import Operator, install_access
from sandbox.processes import SandboxError
from sandbox.waiting import wait_for

# Takes the root, the folders for /tmp and /run, the user, and the command.
_ENTER = """
root=$1 tmp=$2 run=$3 user=$4; shift 4
mount --bind "$root" "$root" && mount -o remount,bind,ro "$root" &&
mount --bind "$tmp" "$root/tmp" && mount --bind -o ro "$run" "$root/run" &&
mount --rbind /dev "$root/dev" && mount -t proc proc "$root/proc" &&
exec chroot --userspec="$user" "$root" env -i "$@"
"""
_LASTING = ("Renderer", "VRFleet", "EdgeService", "EdgeApplication")


class _Container:
    def __init__(self, plane: ControlPlane, image: str, root: Path) -> None:
        config = json.loads(_buildah("inspect", "--type=image", image))["OCIv1"]["config"]
        pod, server = install_access(plane), urlsplit(plane.server)
        self.root, self.tmp = root, plane.directory / "image-tmp"
        self.tmp.mkdir()
        self.tmp.chmod(0o777)
        run = plane.directory / "image-run"
        account = run / "secrets" / "kubernetes.io" / "serviceaccount"
        account.mkdir(parents=True)
        (account / "token").write_text(plane.token(pod["serviceAccountName"], NAMESPACE))
        (account / "namespace").write_text(NAMESPACE)
        (account / "ca.crt").write_bytes(plane.authority.certificate.read_bytes())
        self.entry_point: list[str] = config["Entrypoint"]
        self.enter = [
            *("unshare", "--mount", "sh", "-c", _ENTER, "enter"),
            *map(str, (root, self.tmp, run, config["User"])),
            *config["Env"],
            *(f"{entry['name']}={entry['value']}" for entry in pod["containers"][0]["env"]),
            f"KUBERNETES_SERVICE_HOST={server.hostname}",
            f"KUBERNETES_SERVICE_PORT={server.port}",
        ]

    def require_nothing_compiled(self) -> None:
        def kernels(folder: Path) -> set[Path]:
            return {file.relative_to(folder) for file in folder.rglob("*.nbc")}

        shipped = kernels(self.root / "opt" / "edgeplace" / "kernels")
        if not shipped or kernels(self.tmp / "kernels") != shipped:
            raise SandboxError("the image's solvers were compiled again")


def check(
    image: str,
    cpu: Annotated[
        str | None, typer.Option(help="Also run the solvers on this CPU model of qemu-user-static.")
    ] = None,
) -> None:
    with _unpacked(image) as root, ControlPlane() as plane, Kubelets(plane.api):
        container = _Container(plane, image, root)
        operator = Operator(plane, leader_elect=True)
        operator.program = [*container.enter, *container.entry_point]
        started = time.monotonic()
        with operator:
            process = psutil.Process(operator.process.pid)
            print(
                f"ready after {time.monotonic() - started:.1f} s "
                f"({sum(process.cpu_times()[:4]):.1f} s of cpu), as user {process.uids().real}"
            )
            plane.kubectl("apply", f"--filename={CHECKOUT / 'examples'}")
            wait_for(lambda: _examples_run(plane), operator.log)
            print(f"placed the examples, in {process.memory_info().rss / 1e6:.0f} MB")
            if operator.terminate():
                raise SandboxError(f"it did not end cleanly:\n{operator.log()}")
        if cpu:
            _solve_on(cpu, container)
        container.require_nothing_compiled()
        print("nothing was compiled")


def _examples_run(plane: ControlPlane) -> bool:
    def ready(kind: str) -> list[bool]:
        conditions = (item.get("status", {}).get("conditions", ()) for item in plane.api.list(kind))
        return [
            ("Ready", "True") in [(c["type"], c["status"]) for c in each] for each in conditions
        ]

    return any(ready("GameSession")) and all(all(ready(kind)) for kind in _LASTING)


def _solve_on(cpu: str, container: _Container) -> None:
    emulator = shutil.which("qemu-x86_64-static")
    if emulator is None:
        raise SandboxError("--cpu needs qemu-x86_64-static on the PATH")
    shutil.copy(emulator, container.tmp / "qemu")
    warm_up = ("/opt/edgeplace/bin/python", "-m", "edgeplace._shared.warm_up")
    subprocess.run([*container.enter, "/tmp/qemu", "-cpu", cpu, *warm_up], check=True)
    print(f"ran every solver on an emulated {cpu}")


@contextmanager
def _unpacked(image: str) -> Iterator[Path]:
    container = _buildah("from", "--pull-never", image)
    try:
        yield Path(_buildah("mount", container))
    finally:
        _buildah("rm", container)


def _buildah(*arguments: str) -> str:
    return subprocess.check_output(["buildah", *arguments], text=True).strip()


if __name__ == "__main__":
    typer.run(check)
