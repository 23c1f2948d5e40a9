"""Builds the nodes' images as archives, with buildah and without a registry or an engine."""

import hashlib
import os
import shutil
import ssl
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from sandbox import server
from sandbox.caching import cache_root, locked, say
from sandbox.control_plane import CHECKOUT
from sandbox.processes import SandboxError, Supervisor


class Image(NamedTuple):
    name: str
    dockerfile: Path
    context: Path
    sources: tuple[str, ...]
    """What the Dockerfile copies from the context."""
    target: str = ""

    @property
    def build_arguments(self) -> list[str]:
        """As buildah, Docker and Podman all take them."""
        target = [f"--target={self.target}"] if self.target else []
        return [f"--file={self.dockerfile}", f"--tag={self.name}", *target, str(self.context)]


def _not_ignored() -> tuple[str, ...]:
    lines = (CHECKOUT / ".dockerignore").read_text().splitlines()
    return tuple(line[1:] for line in lines if line.startswith("!"))


_SMALL = Path(__file__).with_name("Dockerfile"), CHECKOUT / "sandbox"
PAUSE = Image("localhost/pause:1", *_SMALL, (), "pause")
SERVER = Image(server.IMAGE, *_SMALL, ("server.py",), "server")
PRODUCT = Image("localhost/edgeplace:e2e", CHECKOUT / "Dockerfile", CHECKOUT, _not_ignored())

APART = ("unshare", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc")
"""Runs a command so that none of its mounts or processes stays, even if it is interrupted."""

_RELEASE = "bookworm"
_BASE = f"localhost/base:{_RELEASE}"
_VERSIONS_KEPT = 2


def archives(*, product: bool = True) -> list[Path]:
    """An archive of each image, built first if its sources have changed."""
    directory = cache_root() / "images"
    images = PAUSE, SERVER, *([PRODUCT] if product else [])
    wanted = {image: directory / _archive_name(image) for image in images}
    if not all(archive.exists() for archive in wanted.values()):
        with locked(directory, "building images"), Supervisor() as supervisor:
            builder = _Builder(supervisor, directory)
            for image, archive in wanted.items():
                if not archive.exists():
                    builder.build(image, archive)
    return list(wanted.values())


def keep_newest(directory: Path, pattern: str) -> None:
    versions = sorted(directory.glob(pattern), key=lambda path: path.stat().st_mtime)
    for old in versions[:-_VERSIONS_KEPT]:
        if old.is_dir():
            shutil.rmtree(old)
        else:
            old.unlink()


class _Builder:
    def __init__(self, supervisor: Supervisor, directory: Path) -> None:
        self._supervisor, self._directory = supervisor, directory
        if not self._buildah("images", "--quiet", f"--filter=reference={_BASE}"):
            self._make_base()

    def build(self, image: Image, archive: Path) -> None:
        wait = " The first time takes about six minutes." if image is PRODUCT else ""
        say(f"Building {image.name}.{wait}")
        flags = ["--layers", "--pull-never", "--isolation=chroot", f"--build-arg=BASE={_BASE}"]
        self._buildah("build", *flags, *self._pip_settings(), *image.build_arguments)
        if _archive_name(image) != archive.name:  # It would be kept under the old sources' name.
            raise SandboxError(f"the sources of {image.name} changed while it was built: try again")
        # The archive appears under its own name only when it is whole.
        partial = self._directory / "partial"
        partial.unlink(missing_ok=True)
        self._buildah("push", image.name, f"docker-archive:{partial}:{image.name}")
        partial.replace(archive)
        self._buildah("rmi", image.name)  # The layers of earlier stages stay, as the cache.
        self._buildah("rm", "--all")  # Those of a build that was interrupted.
        keep_newest(self._directory, f"{_short_name(image)}-*.tar")

    def _make_base(self) -> None:
        say(f"Making a base image of Debian {_RELEASE} in {self._directory}, once.")
        root = self._directory / "base"
        shutil.rmtree(root, ignore_errors=True)
        packages = "--include=python3,python3-venv,ca-certificates"
        self._run("debootstrap", "--variant=minbase", packages, _RELEASE, str(root))
        for unused in ("var/cache/apt", "var/lib/apt/lists", "usr/share/doc", "usr/share/locale"):
            shutil.rmtree(root / unused)
        container = self._buildah("from", "scratch")
        self._buildah("add", container, str(root), "/")
        self._buildah("config", "--env=PATH=/usr/local/bin:/usr/sbin:/usr/bin", container)
        self._buildah("commit", "--rm", container, _BASE)
        shutil.rmtree(root)

    def _pip_settings(self) -> list[str]:
        """Mounts, so that pip in a build has this machine's index and trust, but no layer does."""
        settings, mounts = ["[global]"], []
        if index := os.environ.get("PIP_INDEX_URL"):
            settings.append(f"index-url = {index}")
        if bundle := os.environ.get("PIP_CERT") or ssl.get_default_verify_paths().cafile:
            settings.append("cert = /etc/pip.crt")
            mounts.append(f"--volume={Path(bundle).resolve()}:/etc/pip.crt:ro")
        file = self._supervisor.directory / "pip.conf"
        file.write_text("\n".join(settings))
        return [*mounts, f"--volume={file}:/etc/pip.conf:ro"]

    def _buildah(self, *arguments: str) -> str:
        store = f"--root={self._directory / 'layers'}", f"--runroot={self._directory / 'run'}"
        return self._run("buildah", *store, "--storage-driver=overlay", *arguments)

    def _run(self, *command: str) -> str:
        environment = os.environ | {"TMPDIR": str(self._supervisor.directory)}
        return self._supervisor.run([*APART, *command], environment).stdout.strip()


def _short_name(image: Image) -> str:
    return image.name.removeprefix("localhost/").partition(":")[0]


def _archive_name(image: Image) -> str:
    return f"{_short_name(image)}-{_fingerprint(image)}.tar"


def _fingerprint(image: Image) -> str:
    digest = hashlib.sha256(image.dockerfile.read_bytes())
    for file in sorted(_files(image.context / source for source in image.sources)):
        digest.update(f"\0{file.relative_to(image.context)}\0".encode() + file.read_bytes())
    return digest.hexdigest()[:12]


def _files(sources: Iterable[Path]) -> Iterable[Path]:
    paths = (path for source in sources for path in (source, *source.rglob("*")))
    return (path for path in paths if path.is_file() and "__pycache__" not in path.parts)
