"""A subtree of control groups for the nodes, which goes however the program ends."""

import os
import secrets
import subprocess
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from sandbox.processes import SandboxError

_ROOT = Path("/sys/fs/cgroup")
_NEEDED = {"cpu", "cpuset", "memory", "pids"}
# Its input closes when the parent ends, even by SIGKILL. A group can go once it is empty.
_JANITOR = """
read -r folder
read _
for top; do
  for _ in $(seq 300); do
    [ -d "$top" ] || continue 2
    find "$top" -depth -type d -exec rmdir {} + || sleep 0.1
  done
  status=1
done
[ -z "$folder" ] || rm -rf -- "$folder"
exit ${status:-0}
"""


class Subtree(NamedTuple):
    tops: list[Path]
    """One in each hierarchy."""
    remove_afterwards: Callable[[Path], object]
    """Takes one folder, which cannot go for good while the groups' processes write to it."""


def obstacle() -> str | None:
    handed_down = _ROOT / "cgroup.subtree_control"
    if handed_down.exists():
        present = set(handed_down.read_text().split())
    else:
        present = {name for names in hierarchies() for name in names.split(",")}
    missing = ", ".join(sorted(_NEEDED - present))
    return f"{_ROOT} does not offer the controllers {missing}" if missing else None


def hierarchies() -> dict[str, Path]:
    """Where the subtree goes in each hierarchy, by its controllers. cgroup v2 has one, unnamed."""
    if (_ROOT / "cgroup.controllers").exists():
        return {"": _ROOT}  # There a group with processes, such as ours, cannot divide its share.
    lines = (line.split(":", 2) for line in Path("/proc/self/cgroup").read_text().splitlines())
    # Below our own group, so that its limits hold for the nodes too.
    own = {names: _ROOT / names.removeprefix("name=") / path[1:] for _, names, path in lines}
    return {names: path for names, path in own.items() if names and path.is_dir()}


@contextmanager
def subtree() -> Iterator[Subtree]:
    name = f"edgeplace-{secrets.token_hex(4)}"
    tops = [parent / name for parent in hierarchies().values()]
    with subprocess.Popen(
        ["/bin/sh", "-c", _JANITOR, "janitor", *tops],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        process_group=0,
    ) as janitor:
        for top in tops:
            make(top)
            if (controllers := top / "cgroup.controllers").exists():
                enabled = " ".join(f"+{name}" for name in controllers.read_text().split())
                (top / "cgroup.subtree_control").write_text(enabled)
        assert janitor.stdin
        pipe = janitor.stdin.fileno()
        yield Subtree(tops, lambda folder: os.write(pipe, bytes(folder) + b"\n"))
    if janitor.returncode:
        raise SandboxError(f"could not remove the control groups named {name}")


def give_priority(thread: int) -> None:
    """Has a thread run as soon as it wakes, however busy the machine is, if the kernel lets us."""
    with suppress(OSError):
        # In v1, a new group has no real-time share, so the thread leaves it for our own.
        for names, own in hierarchies().items():
            if "cpu" in names.split(","):
                (own / "tasks").write_text(str(thread))
        os.sched_setscheduler(thread, os.SCHED_RR, os.sched_param(1))


def make(group: Path) -> Path:
    group.mkdir()
    if not (group / "cgroup.controllers").exists():  # In v1, a new cpuset is empty.
        for name in ("cpuset.cpus", "cpuset.mems"):
            if (group / name).exists():
                (group / name).write_text((group.parent / name).read_text())
    return group
