"""The SDK sidecar's time to listen and its private memory, beside an empty asyncio server's.

python -m benchmarks.sidecar
"""

import json
import os
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import psutil
import urllib3

_RUNS = 9
_EMPTY = """
import asyncio, sys
async def main():
    await (await asyncio.start_server(lambda *_: None, "127.0.0.1", sys.argv[1])).serve_forever()
asyncio.run(main())
"""


def _measure(folder: Path, *, sidecar: bool) -> tuple[float, ...]:
    """Seconds and cpu seconds until it listens; private and resident MB after a match."""
    with ExitStack() as stack:
        free = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(3)]
        grpc, http, last = (each.getsockname()[1] for each in free)
    arguments = ["-c", _EMPTY, str(last)]
    if sidecar:
        arguments = ["-m", "edgeplace_operator.sdk", f"--state-dir={folder}"]
        arguments += [f"--grpc-port={grpc}", f"--http-port={http}", f"--probe-port={last}"]
    variables = os.environ | {"EDGEPLACE_MATCH_FILE": str(folder / "match.json")}
    started = time.perf_counter()
    with psutil.Popen(
        [sys.executable, *arguments], env=variables, stderr=subprocess.DEVNULL
    ) as process:
        try:
            while not _listens(last):
                if process.poll() is not None:
                    sys.exit(f"error: python {' '.join(arguments)} has ended")
                time.sleep(0.002)
            seconds, cpu = time.perf_counter() - started, sum(process.cpu_times()[:2])
            if sidecar:
                _play(f"http://127.0.0.1:{http}", folder)
            memory = process.memory_full_info()
            return seconds, cpu, memory.uss / 1e6, memory.rss / 1e6
        finally:
            process.kill()


def _listens(port: int) -> bool:
    with socket.socket() as caller:
        return caller.connect_ex(("127.0.0.1", port)) == 0


def _play(url: str, folder: Path) -> None:
    """An hour's pings, and a match with the most data that a session may have."""
    urllib3.request("POST", f"{url}/ready")
    (folder / "match.json").write_text(json.dumps({"data": {"roster": "x" * 32_000}}))
    for _ in range(720):
        urllib3.request("POST", f"{url}/health")
        state = urllib3.request("GET", f"{url}/gameserver").json()["status"]["state"]
    assert state == "Allocated"


def main() -> None:
    runs: dict[str, list[tuple[float, ...]]] = {"empty server": [], "sidecar": []}
    for _ in range(_RUNS):
        for name, results in runs.items():
            with tempfile.TemporaryDirectory() as folder:
                results.append(_measure(Path(folder), sidecar=name == "sidecar"))
    for name, results in runs.items():
        seconds, cpu, private, resident = zip(*results, strict=True)
        print(
            f"{name}: listens after {statistics.median(seconds):.2f} s "
            f"(slowest {max(seconds):.2f} s; {statistics.median(cpu):.2f} s of cpu), "
            f"at most {max(private):.1f} MB private of {max(resident):.1f} MB resident"
        )


if __name__ == "__main__":
    main()
