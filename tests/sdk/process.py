"""The sidecar as a process, with the files and variables that a kubelet gives it."""

import json
import os
import socket
import subprocess
import sys
from contextlib import ExitStack, suppress

import urllib3

from sandbox.waiting import wait_for

SERVER = {
    "address": "198.51.100.7",
    "addresses": [{"type": "ExternalIP", "address": "198.51.100.7"}],
    "ports": [{"name": "game", "port": 7003}],
}


class Sidecar:
    def __init__(self, folder):
        self.folder, self.process = folder, None
        with ExitStack() as stack:
            free = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(3)]
            grpc, self.port, self.probe_port = (each.getsockname()[1] for each in free)
        self.url = f"http://127.0.0.1:{self.port}"
        self.variables = os.environ | {
            "AGONES_SDK_GRPC_PORT": str(grpc),
            "AGONES_SDK_HTTP_PORT": str(self.port),
            "EDGEPLACE_MATCH_FILE": str(folder / "match.json"),
            "POD_NAME": "arena-x",
            "POD_NAMESPACE": "games",
            "POD_UID": "1234",
            "no_proxy": "localhost",
        }
        self.write("server.json", json.dumps(SERVER))
        self.write("labels", 'mode="duel"')
        self.write("match.json", "")

    def start(self, *flags):
        self.write("termination-log", "")
        flags += (f"--probe-port={self.probe_port}", f"--state-dir={self.folder}")
        flags += (f"--termination-log={self.folder}/termination-log",)
        with (self.folder / "log").open("a") as log:
            command = [sys.executable, "-m", "edgeplace_operator.sdk", *flags]
            self.process = subprocess.Popen(command, env=self.variables, stderr=log)

        def listens():
            assert self.process.poll() is None, self.log()
            with suppress(urllib3.exceptions.HTTPError):
                return self.probe("/healthz")

        wait_for(listens, "the sidecar to listen")

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()
            assert "Traceback" not in self.log(), self.log()

    def log(self):
        return (self.folder / "log").read_text()

    def write(self, name, text):
        (self.folder / "draft").write_text(text)
        (self.folder / "draft").replace(self.folder / name)

    def give_match(self, **data):
        match = {"name": "final", "namespace": "games", "uid": "9", "players": ["a"], "data": data}
        self.write("match.json", json.dumps(match))

    def probe(self, path="/readyz"):
        url = f"http://127.0.0.1:{self.probe_port}{path}"
        return urllib3.request("GET", url, retries=False).status == 200

    def call(self, method, path, body=b"{}"):
        body = body if isinstance(body, bytes) else json.dumps(body)
        body = None if method == "GET" else body
        return urllib3.request(method, self.url + path, body=body, retries=False)

    def post(self, path):
        answer = self.call("POST", path)
        assert (answer.status, answer.json()) == (200, {})

    def get(self):
        return self.call("GET", "/gameserver").json()

    def state(self):
        return self.get()["status"]["state"]

    def last_words(self):
        """The termination message, once it has ended by itself."""
        assert self.process.wait(60) == 0, self.log()
        return (self.folder / "termination-log").read_text()
