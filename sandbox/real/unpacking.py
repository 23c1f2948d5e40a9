"""containerd's store with the images in it: unpacked once, and linked into each node."""

import hashlib
import shutil
from pathlib import Path

from sandbox.caching import cache_root, locked
from sandbox.processes import Supervisor
from sandbox.real.images import APART, archives, keep_newest

# Takes the store, a folder for the rest, and the archives.
_IMPORT = """
store=$1 folder=$2; shift 2
mount -t tmpfs run /run
echo 'version = 2
disabled_plugins = ["io.containerd.grpc.v1.cri", "io.containerd.internal.v1.opt"]' >"$folder/config"
containerd --config "$folder/config" --root "$store" 2>"$folder/log" &
until [ -S /run/containerd/containerd.sock ]; do kill -0 $! || exit; sleep 0.1; done
for archive; do ctr --namespace k8s.io images import "$archive" || exit; done
kill $! && wait
"""


def image_store(*, product: bool = True) -> Path:
    """It is made first, and the images are built, if their sources have changed."""
    sources, directory = archives(product=product), cache_root() / "images"
    stem = "store" if product else "small-store"
    store = directory / f"{stem}-{hashlib.sha256(str(sources).encode()).hexdigest()[:12]}"
    if not store.exists():
        with locked(directory, "building images"), Supervisor() as supervisor:
            if not store.exists():
                staging = directory / "staging"
                shutil.rmtree(staging, ignore_errors=True)
                script = "sh", "-c", _IMPORT, "import"
                supervisor.run([*APART, *script, staging, supervisor.directory, *sources])
                staging.replace(store)
                keep_newest(directory, f"{stem}-*")
    return store


def copy_store(supervisor: Supervisor, store: Path, target: Path) -> None:
    """Layers never change, so nodes share their files. Each has its own databases."""
    target.parent.mkdir(parents=True)
    if supervisor.run(["cp", "--archive", "--link", store, target], check=False).returncode:
        shutil.rmtree(target, ignore_errors=True)  # They are on different file systems.
        supervisor.run(["cp", "--archive", store, target])
    for database in store.glob("*/*.db"):
        own = target / database.relative_to(store)
        own.unlink()
        shutil.copy(database, own)
