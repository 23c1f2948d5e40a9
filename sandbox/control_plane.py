"""etcd, kube-apiserver, kube-controller-manager and kube-scheduler, on loopback."""

import os
import secrets
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple, Self

import orjson
import urllib3
import yaml

from sandbox.binaries import binaries
from sandbox.certificates import Authority
from sandbox.client import Api, ApiError, Body
from sandbox.processes import Child, SandboxError, Supervisor
from sandbox.waiting import wait_for

CHECKOUT = Path(__file__).parent.parent

_UNLIMITED = 10_000
_AUDIT_POLICY = {
    "apiVersion": "audit.k8s.io/v1",
    "kind": "Policy",
    "omitStages": ["RequestReceived"],
    "rules": [
        {
            "level": "Metadata",
            "userGroups": ["system:serviceaccounts"],
            "verbs": ["create", "update", "patch", "delete", "deletecollection"],
        }
    ],
}


class Write(NamedTuple):
    verb: str
    resource: str
    """Such as `pods` or `pods/binding`."""
    name: str
    status: int


class ControlPlane:
    """Runs for the length of a `with` block, with the CRDs of `crds/` installed.

    With `audit`, the server records the writes of service accounts, which slows them a little.
    With `journal`, it stores objects as JSON, so that `sandbox.journal` can read them from etcd.
    """

    _addresses: tuple[str, ...] = ("127.0.0.1",)
    """The API server listens at the first, and has a certificate for all."""

    def __init__(self, *, audit: bool = False, journal: bool = False) -> None:
        self._audit, self._journal = audit, journal
        self._programs = binaries()

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self.supervisor = stack.enter_context(Supervisor())
            self.directory = self.supervisor.directory
            self.authority = Authority(self.directory / "pki")
            self._serving = self.authority.issue("control-plane", *self._addresses)
            self._accounts_key = self.authority.issue("service-accounts").key
            self._port = self.supervisor.reserve_port()
            self.server = f"https://{self._addresses[0]}:{self._port}"
            token = secrets.token_hex(16)
            users = [f"{token},admin,admin,system:masters", *self._more_users()]
            (self.directory / "tokens.csv").write_text("\n".join(users))
            self.kubeconfig = self.write_kubeconfig("admin", token)
            self.api = Api(self.server, self.authority.certificate, token)
            stack.callback(self.api.close)
            self._start_etcd()
            self._start_api_server()
            # The garbage collector takes many seconds to notice a CRD that comes after it.
            self._install_crds()
            self._start_controller_manager()
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def program(self, name: str) -> Path:
        return self._programs[name]

    def environment(self, kubeconfig: Path | None = None) -> dict[str, str]:
        """For a client of this cluster: nothing in it leads to the user's own, or to a proxy."""
        inherited = {
            name: value
            for name, value in os.environ.items()
            if not name.startswith(("KUBE", "HELM_")) and not name.lower().endswith("_proxy")
        }
        homes = ("KUBECACHEDIR", "HELM_CACHE_HOME", "HELM_CONFIG_HOME", "HELM_DATA_HOME")
        private = {name: str(self.directory / name.lower()) for name in homes}
        config = {"KUBECONFIG": str(kubeconfig or self.kubeconfig), "KUBERC": "off"}
        return inherited | private | config

    def kubectl(
        self, *arguments: str | Path, stdin: str = "", check: bool = True
    ) -> subprocess.CompletedProcess[str]:
        command = [self.program("kubectl"), *arguments]
        return self.supervisor.run(command, self.environment(), stdin=stdin, check=check)

    def helm(self, *arguments: str | Path, check: bool = True) -> subprocess.CompletedProcess[str]:
        command = [self.program("helm"), *arguments]
        return self.supervisor.run(command, self.environment(), check=check)

    def namespace(self, name: str, labels: dict[str, str] | None = None) -> str:
        """Makes sure that the namespace exists and can take pods."""
        if not self.api.find("Namespace", name):
            metadata = {"name": name, "labels": labels}
            self.api.create({"apiVersion": "v1", "kind": "Namespace", "metadata": metadata})
        wait_for(lambda: self.api.find("ServiceAccount", "default", name), f"namespace {name}")
        return name

    def token(self, account: str, namespace: str, pod: str | None = None) -> str:
        """A ServiceAccount's token. One bound to a pod also names the pod's node."""
        bound = pod and {"apiVersion": "v1", "kind": "Pod", "name": pod}
        request = {"spec": {"expirationSeconds": 365 * 86_400, "boundObjectRef": bound}}
        path = self.api.path("ServiceAccount", account, namespace)
        return str(self.api.request("POST", f"{path}/token", request)["status"]["token"])

    def write_kubeconfig(
        self, user: str, token: str, namespace: str = "default", server: str | None = None
    ) -> Path:
        """`server` may be a proxy with a certificate from `authority`."""
        cluster = {
            "server": server or self.server,
            "certificate-authority": str(self.authority.certificate),
        }
        context = {"cluster": "sandbox", "user": user, "namespace": namespace}
        config = {
            "apiVersion": "v1",
            "kind": "Config",
            "clusters": [{"name": "sandbox", "cluster": cluster}],
            "users": [{"name": user, "user": {"token": token}}],
            "contexts": [{"name": "sandbox", "context": context}],
            "current-context": "sandbox",
        }
        return self._write(f"{user}.kubeconfig", config)

    @contextmanager
    def scheduler(self, configuration: Body | None = None) -> Iterator[Child]:
        """Runs kube-scheduler. Of a configuration, connection and leader election are replaced."""
        connection = {"kubeconfig": str(self.kubeconfig), "qps": _UNLIMITED, "burst": _UNLIMITED}
        configuration = (configuration or {}) | {
            "apiVersion": "kubescheduler.config.k8s.io/v1",
            "kind": "KubeSchedulerConfiguration",
            "clientConnection": connection,
            "leaderElection": {"leaderElect": False},
        }
        port = self.supervisor.reserve_port()
        file = self._write(f"scheduler-{port}.yaml", configuration)
        child = self._spawn("kube-scheduler", f"--config={file}", *self._serving_flags(port))
        try:
            health = Api(f"https://{self._addresses[0]}:{port}", self.authority.certificate, "")
            child.wait_until(lambda: _is_ready(health))
            yield child
        finally:
            child.kill()

    def restart_api_server(self) -> None:
        """Kills it and starts it again at the same address."""
        self.api_server.kill()
        self._start_api_server()

    def restart_controller_manager(self) -> None:
        self.controller_manager.kill()
        self._start_controller_manager()

    def compact(self) -> None:
        """Makes etcd forget its history."""
        now = self.api.request("GET", self.api.path("Namespace"))["metadata"]["resourceVersion"]
        answer = urllib3.request(
            "POST", f"{self.etcd_url}/v3/kv/compaction", json={"revision": now}
        )
        if answer.status != 200 and b"has been compacted" not in answer.data:
            raise SandboxError(f"etcd did not compact: {answer.data.decode()}")

    def writes(self) -> list[Write]:
        """Every write so far by a service account, such as the operator's. Needs `audit`."""
        *lines, _unfinished = (self.directory / "audit.log").read_bytes().split(b"\n")
        writes = []
        for event in map(orjson.loads, lines):
            target = event.get("objectRef", {})
            resource = f"{target.get('resource')}/{target.get('subresource', '')}".rstrip("/")
            status = event["responseStatus"]["code"]
            writes.append(Write(event["verb"], resource, target.get("name", ""), status))
        return writes

    def _start_etcd(self) -> None:
        self.etcd_url = f"http://127.0.0.1:{self.supervisor.reserve_port()}"
        peers = f"http://127.0.0.1:{self.supervisor.reserve_port()}"
        self.etcd = self._spawn(
            "etcd",
            f"--data-dir={self.directory / 'etcd'}",
            "--unsafe-no-fsync",
            "--log-level=warn",
            f"--listen-client-urls={self.etcd_url}",
            f"--advertise-client-urls={self.etcd_url}",
            f"--listen-peer-urls={peers}",
            f"--initial-advertise-peer-urls={peers}",
            f"--initial-cluster=default={peers}",
        )
        self.etcd.wait_until(lambda: answers(f"{self.etcd_url}/health"))

    def _start_api_server(self) -> None:
        audit = [
            f"--audit-policy-file={self._write('audit.yaml', _AUDIT_POLICY)}",
            f"--audit-log-path={self.directory / 'audit.log'}",
            "--audit-log-maxsize=0",
        ]
        self.api_server = self._spawn(
            "kube-apiserver",
            *self._serving_flags(self._port),
            *(audit if self._audit else ()),
            *(["--storage-media-type=application/json"] if self._journal else ()),
            f"--etcd-servers={self.etcd_url}",
            *self._flags_for_old_etcd(),
            *self._api_server_flags(),
            f"--advertise-address={self._addresses[0]}",
            f"--token-auth-file={self.directory / 'tokens.csv'}",
            "--authorization-mode=Node,RBAC",
            "--service-cluster-ip-range=10.96.0.0/16",
            f"--service-account-issuer={self.server}",
            f"--service-account-key-file={self._accounts_key}",
            f"--service-account-signing-key-file={self._accounts_key}",
            "--enable-admission-plugins=OwnerReferencesPermissionEnforcement",
        )
        self.api_server.wait_until(lambda: _is_ready(self.api))

    def _more_users(self) -> list[str]:
        """Lines of the API server's token file."""
        return []

    def _api_server_flags(self) -> list[str]:
        """Those that depend on the kind of node."""
        return [
            "--endpoint-reconciler-type=none",
            # So that a node which is created ready can be used at once.
            "--disable-admission-plugins=TaintNodesByCondition",
            # Before 1.36, the kind of scheduler/fail-closed-policy.yaml is a beta that is off.
            "--feature-gates=MutatingAdmissionPolicy=true",
            "--runtime-config=admissionregistration.k8s.io/v1beta1=true",
        ]

    def _controller_manager_flags(self) -> list[str]:
        """Simulated nodes send no heartbeats: one is ready until it is failed."""
        return ["--node-monitor-grace-period=8760h"]

    def _flags_for_old_etcd(self) -> list[str]:
        """The prebuilt etcd cannot tell the server of its progress, which streaming lists need."""
        version = urllib3.request("GET", f"{self.etcd_url}/version").json()["etcdserver"]
        return ["--feature-gates=WatchList=false"] if version.startswith("3.4.") else []

    def _install_crds(self) -> None:
        files = sorted((CHECKOUT / "crds").glob("*.yaml"))
        crds = self.api.create_all(yaml.load(f.read_bytes(), yaml.CSafeLoader) for f in files)

        def served() -> bool:
            try:
                for crd in crds:
                    self.api.list(crd["spec"]["names"]["kind"])
            except (KeyError, ApiError):
                return False
            return True

        wait_for(served, "the CRDs to be served")

    def _start_controller_manager(self) -> None:
        self.controller_manager = self._spawn(
            "kube-controller-manager",
            f"--kubeconfig={self.kubeconfig}",
            "--secure-port=0",
            "--leader-elect=false",
            f"--service-account-private-key-file={self._accounts_key}",
            f"--root-ca-file={self.authority.certificate}",
            f"--kube-api-qps={_UNLIMITED}",
            f"--kube-api-burst={_UNLIMITED}",
            *self._controller_manager_flags(),
        )
        self.controller_manager.wait_until(lambda: self.api.find("ServiceAccount", "default"))

    def _serving_flags(self, port: int) -> list[str]:
        return [
            f"--bind-address={self._addresses[0]}",
            f"--secure-port={port}",
            f"--tls-cert-file={self._serving.certificate}",
            f"--tls-private-key-file={self._serving.key}",
        ]

    def _spawn(self, name: str, *flags: str) -> Child:
        return self.supervisor.spawn(name, [self.program(name), *flags], self.environment())

    def _write(self, name: str, document: Body) -> Path:
        path = self.directory / name
        path.write_text(yaml.safe_dump(document))
        return path


def answers(url: str) -> bool:
    """Whether a plain HTTP endpoint gives 200."""
    try:
        return urllib3.request("GET", url, retries=False, timeout=10).status == 200
    except urllib3.exceptions.HTTPError:
        return False


def _is_ready(server: Api) -> bool:
    try:
        return server.open("GET", "/readyz").data == b"ok"
    except ApiError:
        return False
