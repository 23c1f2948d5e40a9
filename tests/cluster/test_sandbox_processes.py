"""Finding and building the programs, and leaving no process behind."""

import hashlib
import signal
import socket
import subprocess
import sys
import tarfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

from sandbox import prebuilt
from sandbox.binaries import FROM_SOURCE, OWN_BINARIES, binaries
from sandbox.building import PROGRAMS, cache_directory, find
from sandbox.control_plane import CHECKOUT
from sandbox.processes import SandboxError, Supervisor
from sandbox.waiting import wait_for

PARENT = """
import signal
from sandbox.processes import Supervisor
signal.signal(signal.SIGINT, signal.default_int_handler)
with Supervisor() as supervisor:
    supervisor.spawn("awake", ["sleep", "600"])
    supervisor.spawn("paused", ["sleep", "600"]).pause()
    print(supervisor.directory, flush=True)
    signal.pause()
"""

# Stands in for the compiler: it notes its call, and writes what `go build -o` would.
GO = f"""#!{sys.executable}
import sys, pathlib
if sys.argv[1] == "version":
    print("go version go1.26.0")
    sys.exit()
_, folder, *packages = sys.argv[sys.argv.index("-o"):]
with open(__file__ + ".calls", "a") as calls:
    print(len(packages), file=calls)
pathlib.Path(folder).mkdir()
for package in packages:
    pathlib.Path(folder, package.removesuffix("/v3").split("/")[-1]).touch(0o755)
"""


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_nothing_outlives_the_parent(how):
    with subprocess.Popen(
        [sys.executable, "-c", PARENT], cwd=CHECKOUT, stdout=subprocess.PIPE, text=True
    ) as parent:
        directory = Path(parent.stdout.readline().strip())
        children = psutil.Process(parent.pid).children(recursive=True)
        parent.send_signal(how)
    assert len(children) == 3
    wait_for(lambda: all(map(is_gone, children)) and not directory.exists())


def test_a_program_that_fails_to_start_shows_its_output():
    with Supervisor() as supervisor, pytest.raises(SandboxError, match="exited with 3:\nno disk"):
        supervisor.spawn("broken", ["sh", "-c", "echo no disk; exit 3"]).wait_until(lambda: False)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux keeps the port")
def test_a_reserved_port_is_taken_but_a_server_can_listen_on_it():
    with Supervisor() as supervisor, socket.socket() as other:
        address = ("127.0.0.1", supervisor.reserve_port())
        with pytest.raises(OSError, match="in use"):
            other.bind(address)
        socket.create_server(address).close()


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Puts a script on an otherwise empty PATH, beside an empty cache."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv(OWN_BINARIES, raising=False)
    monkeypatch.setenv(FROM_SOURCE, "1")

    def install(name, script):
        (tmp_path / name).write_text(script)
        (tmp_path / name).chmod(0o755)
        return tmp_path / name

    return install


def test_the_users_programs_are_used_unless_too_old(install):
    helm = install("helm", "#!/bin/sh\necho v4.1.0+g123")
    install("kubectl", "#!/bin/sh\necho Client Version: v1.9.11")
    assert (find("helm"), find("kubectl"), find("etcd")) == (helm, None, None)


def test_a_named_folder_wins_and_a_failed_download_falls_back(install, tmp_path, monkeypatch):
    def refuse(*_):
        raise SandboxError("no network")

    recent = {name: install(name, "#!/bin/sh\necho v9.0.0") for name in PROGRAMS}
    (tmp_path / "own").mkdir()
    old = install("own/kubectl", "#!/bin/sh\necho Client Version: v1.9.11")
    monkeypatch.setenv(OWN_BINARIES, str(old.parent))
    monkeypatch.delenv(FROM_SOURCE)
    monkeypatch.setattr(prebuilt, "install", refuse)
    assert binaries.__wrapped__() == recent | {"kubectl": old}


def test_only_the_pinned_archive_is_unpacked(install, tmp_path):
    archive = tmp_path / "tool-1-0.tar.bz2"
    with tarfile.open(archive, "w:bz2") as contents:
        contents.add(install("tool", "#!/bin/sh"), "bin/tool")
    package = prebuilt.Package(archive.name, "0" * 64, ("tool",))
    package.directory.parent.mkdir(parents=True)
    with pytest.raises(SandboxError, match="SHA-256"):
        prebuilt.unpack(package, archive)
    assert not package.directory.exists()
    package = package._replace(sha256=hashlib.sha256(archive.read_bytes()).hexdigest())
    prebuilt.unpack(package, archive)
    assert prebuilt.install(package)["tool"].read_text() == "#!/bin/sh"


def test_two_builders_build_the_missing_programs_once(install, tmp_path):
    install("helm", "#!/bin/sh\necho v4.1.0")
    install("go", GO)
    install("rm", '#!/bin/sh\nexec /bin/rm "$@"')

    def build(_):
        command = [sys.executable, "-m", "sandbox", "build"]
        return subprocess.run(command, cwd=CHECKOUT, capture_output=True, text=True, check=True)

    with ThreadPoolExecutor() as pool:
        runs = list(pool.map(build, range(2)))
    assert (tmp_path / "go.calls").read_text() == f"{len(PROGRAMS) - 1}\n"
    assert sum("10 minutes" in run.stderr for run in runs) == 1
    assert all(str(cache_directory() / "etcd") in run.stdout for run in runs)
