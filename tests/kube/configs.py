"""Kubeconfigs, and an exec plugin whose answers a test chooses."""

import base64
import json
import os
import sys

_PLUGIN = """
import json, os, pathlib, sys, time
folder = pathlib.Path(__file__).parent
info = json.loads(os.environ["KUBERNETES_EXEC_INFO"])
with open(folder / "calls", "a") as calls:
    call = {"info": info, "args": sys.argv[1:], "profile": os.environ.get("PROFILE")}
    print(json.dumps(call), file=calls)
status = json.loads((folder / "answer").read_text())
if "hang" in status:
    time.sleep(status.pop("hang"))
if "exit_code" in status:
    sys.exit(status["exit_code"])
if "seconds" in status:
    end = time.gmtime(time.time() + status.pop("seconds"))
    status["expirationTimestamp"] = time.strftime("%Y-%m-%dT%H:%M:%SZ", end)
answer = {"apiVersion": info["apiVersion"], "kind": "ExecCredential", "status": status}
print(status.get("output") or json.dumps(answer))
"""


def isolate(monkeypatch, home):
    """Leaves nothing that leads to the user's own cluster or proxy."""
    for name in list(os.environ):
        if name.startswith("KUBE") or name.lower().endswith("_proxy"):
            monkeypatch.delenv(name)
    monkeypatch.setenv("HOME", str(home))


def kubeconfig(cluster, user):
    return {
        "apiVersion": "v1",
        "kind": "Config",
        "clusters": [{"name": "here", "cluster": cluster}],
        "users": [{"name": "me", "user": user}],
        "contexts": [{"name": "mine", "context": {"cluster": "here", "user": "me"}}],
        "current-context": "mine",
    }


def encoded(path):
    return base64.b64encode(path.read_bytes()).decode()


class Plugin:
    """For a kubeconfig in `folder`."""

    def __init__(self, folder, version="v1", **status):
        self._folder, self._version = folder, version
        (folder / "plugin").write_text(f"#!{sys.executable} -IS\n{_PLUGIN}")
        (folder / "plugin").chmod(0o755)
        (folder / "calls").touch()
        self.answer(**status)

    def answer(self, **status):
        """An ExecCredential's status, with `seconds` to live; or an `exit_code` or raw `output`.

        It first waits for `hang` seconds.
        """
        (self._folder / "draft").write_text(json.dumps(status))
        (self._folder / "draft").replace(self._folder / "answer")

    def user(self, **settings):
        version = f"client.authentication.k8s.io/{self._version}"
        usual = {"apiVersion": version, "command": "./plugin", "interactiveMode": "Never"}
        return {"exec": usual | settings}

    def calls(self):
        return [json.loads(line) for line in (self._folder / "calls").read_text().splitlines()]
