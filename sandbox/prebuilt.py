"""Programs as conda-forge builds them, pinned by name, version, build and checksum."""

import asyncio
import hashlib
import platform
import shutil
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from sandbox.caching import cache_root, locked, say
from sandbox.processes import SandboxError

_CHANNEL, _SUBDIR = "conda-forge", "linux-64"


class Package(NamedTuple):
    file: str
    sha256: str
    programs: tuple[str, ...]

    @property
    def directory(self) -> Path:
        return cache_root() / "prebuilt" / self.file.removesuffix(".conda").removesuffix(".tar.bz2")


CONTROL_PLANE = (
    Package(
        "etcd-3.4.16-ha8f183a_0.tar.bz2",
        "0ecaf7feef2caa0eb0d9f7fb5054c40a54d269167020ec870f8697617361e8a4",
        ("etcd",),
    ),
    Package(
        "kubernetes-server-1.34.3-h6950dcc_0.conda",
        "631a0431adb3dde7c9599b4dc0f8b8b2c53d2c7bb3b1dc558f66adef0024c907",
        ("kube-apiserver", "kube-controller-manager", "kube-scheduler"),
    ),
    Package(
        "kubernetes-client-1.34.3-h6950dcc_0.conda",
        "1d64241b9bc5bd6513094543b98e19ce80918b9df392cee6e001aebaafadcc8e",
        ("kubectl",),
    ),
)
HELM_4 = Package(
    "kubernetes-helm-4.2.0-h519d9b9_0.conda",
    "3ffe57d53a8e727ac8c896efad0c2cd334bda2aa9d79332a0b63beccbbff693b",
    ("helm",),
)
HELM_3 = Package(
    "kubernetes-helm-3.19.0-h519d9b9_0.conda",
    "fe3c66055645592d83f85603ad03392cb1df5fa205786f6b3dd5e8548009a899",
    ("helm",),
)
NODE = Package(
    "kubernetes-node-1.34.3-h6950dcc_0.conda",
    "d1f62e267993e810823d9feecd9937b0295115d285a703e345630a9df4131c16",
    ("kubelet", "kube-proxy"),
)
DNS = Package(
    "coredns-1.8.4-ha8f183a_0.tar.bz2",
    "c08a38880c25d4e5ac2be81f308530d3be55a25b7ee6cbeea67552a449273c7e",
    ("coredns",),
)


def runs_here() -> bool:
    return (sys.platform, platform.machine()) == ("linux", "x86_64")


def install(*packages: Package) -> dict[str, Path]:
    """Their programs by name, downloaded first if need be."""
    if not all(package.directory.exists() for package in packages):
        with locked(cache_root() / "prebuilt", "downloading the sandbox's programs"):
            if missing := [package for package in packages if not package.directory.exists()]:
                names = ", ".join(name for package in missing for name in package.programs)
                say(f"Downloading {names} from {_CHANNEL} into {cache_root()}, once.")
                with tempfile.TemporaryDirectory(dir=cache_root() / "prebuilt") as staging:
                    asyncio.run(_download(missing, Path(staging)))
                    for package in missing:
                        unpack(package, Path(staging) / package.file)
    return {name: package.directory / name for package in packages for name in package.programs}


def unpack(package: Package, archive: Path) -> None:
    """Puts the programs into the cache, unless the archive is not the pinned one."""
    from rattler.package_streaming import extract

    with archive.open("rb") as file:
        found = hashlib.file_digest(file, "sha256").hexdigest()
    if found != package.sha256:
        raise SandboxError(f"{package.file} has the SHA-256 {found}, not {package.sha256}")
    contents = archive.with_name(package.directory.name)
    extract(archive, contents)
    for program in (contents / "bin").iterdir():
        if program.name not in package.programs:
            program.unlink()
    # The folder appears under its own name only when it is whole.
    shutil.move(contents / "bin", package.directory)


async def _download(packages: list[Package], staging: Path) -> None:
    # Imported late: it is large, and a full cache has no use for it.
    from rattler import Channel, Client
    from rattler.package_streaming import download_to_path

    client, channel = Client.default_client(), Channel(_CHANNEL).base_url
    downloads = (
        download_to_path(client, f"{channel}{_SUBDIR}/{package.file}", staging / package.file)
        for package in packages
    )
    outcomes = await asyncio.gather(*downloads, return_exceptions=True)
    for package, outcome in zip(packages, outcomes, strict=True):
        if outcome is not None:
            raise SandboxError(f"could not download {package.file}: {outcome}")
