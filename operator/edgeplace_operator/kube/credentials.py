"""Where the API server is and how to log in: a kubeconfig, else the pod's service account."""

import os
import ssl
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from yarl import URL

from edgeplace_operator.kube.login import (
    FILE_SECONDS,
    Login,
    Logins,
    NoClusterError,
    bearer,
    read_file,
)
from edgeplace_operator.kube.proxies import proxy_for
from edgeplace_operator.kube.tls import AuthorityFile, tls_context

__all__ = ["Credentials", "NoClusterError", "load_credentials"]

_ACCOUNT = Path("/var/run/secrets/kubernetes.io/serviceaccount")


@dataclass(frozen=True)
class Credentials:
    server: str
    tls: ssl.SSLContext
    namespace: str
    log_in: Callable[[], Login | None]
    """Gives a new login. It may block: it reads files or runs a plugin."""
    server_name: str | None = None
    proxy: str | None = None
    impersonation: tuple[tuple[str, str], ...] = ()
    """Headers for every request."""

    @cached_property
    def logins(self) -> Logins:
        return Logins(self.log_in)


def load_credentials(context: str | None = None) -> Credentials:
    """Looks where kubectl looks, and logs in once, so that a broken login shows at the start."""
    listed = os.environ.get("KUBECONFIG") or str(Path("~/.kube/config").expanduser())
    paths = [Path(path) for path in listed.split(os.pathsep) if path and _exists(Path(path))]
    if paths and (credentials := _from_kubeconfig(paths, context)):
        return credentials
    if not context and os.environ.get("KUBERNETES_SERVICE_HOST") and _exists(_ACCOUNT / "token"):
        return _from_service_account()
    if paths:
        raise NoClusterError(f"{listed}: no current-context; see `kubectl config use-context`")
    in_pod = ", and no service account token" if "KUBERNETES_SERVICE_HOST" in os.environ else ""
    raise NoClusterError(f"no kubeconfig at {listed}{in_pod}; set KUBECONFIG to your cluster's")


def _exists(path: Path) -> bool:
    try:
        return path.exists()
    except OSError as error:
        raise NoClusterError(f"{path}: {error.strerror}") from None


def _from_service_account() -> Credentials:
    authority = AuthorityFile(_ACCOUNT / "ca.crt")

    def log_in() -> Login:
        token = bearer(read_file(_ACCOUNT / "token").decode(errors="replace"))
        tls = tls_context(authority.read(), verify=True)
        return Login(token, tls, reread_at=time.time() + FILE_SECONDS)

    host = os.environ["KUBERNETES_SERVICE_HOST"]
    port = os.environ.get("KUBERNETES_SERVICE_PORT") or "443"
    address = f"https://[{host}]:{port}" if ":" in host else f"https://{host}:{port}"
    server = _server(address, "KUBERNETES_SERVICE_HOST")
    namespace = read_file(_ACCOUNT / "namespace").decode().strip()
    return _logged_in(server, namespace, log_in, proxy=proxy_for(server))


def _from_kubeconfig(paths: list[Path], context: str | None) -> Credentials | None:
    # Imported here, so that a pod with a service account starts sooner.
    from edgeplace_operator.kube import kubeconfig, users

    if not (chosen := kubeconfig.select(paths, context)):
        return None
    server = _server(chosen.cluster.server, f"{chosen.cluster_source}: server")
    return _logged_in(
        server,
        chosen.namespace,
        users.UserLogin(chosen),
        chosen.cluster.tls_server_name or None,
        proxy_for(server, chosen.cluster.proxy_url, f"{chosen.cluster_source}: proxy-url"),
        users.impersonation(chosen.user),
    )


def _logged_in(
    server: str,
    namespace: str,
    log_in: Callable[[], Login],
    server_name: str | None = None,
    proxy: str | None = None,
    impersonation: tuple[tuple[str, str], ...] = (),
) -> Credentials:
    first = log_in()
    tls = first.tls or tls_context()
    credentials = Credentials(server, tls, namespace, log_in, server_name, proxy, impersonation)
    credentials.logins.keep(first)
    return credentials


def _server(address: str, source: str) -> str:
    """A path is kept, since some gateways serve each cluster under one."""
    with suppress(ValueError):
        url = URL(address if "://" in address else f"http://{address}")
        if url.host and url.port and url.scheme in ("http", "https"):
            return str(url.with_query(None).with_fragment(None)).rstrip("/")
    raise NoClusterError(f"{source}: must be an http or https URL")
