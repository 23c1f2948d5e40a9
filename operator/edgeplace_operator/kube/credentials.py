"""Where the API server is and how to log in: a kubeconfig, else the pod's service account."""

import os
import ssl
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

_ACCOUNT = Path("/var/run/secrets/kubernetes.io/serviceaccount")


class NoClusterError(Exception):
    """There is no usable description of a cluster."""


@dataclass(frozen=True)
class Credentials:
    server: str
    tls: ssl.SSLContext
    namespace: str
    authorization: Callable[[], str | None]
    """Gives the current header value. It may block: it reads a file or runs a login plugin."""
    server_name: str | None = None
    proxy: str | None = None


def load_credentials(context: str | None = None) -> Credentials:
    """Looks where kubectl looks."""
    paths = os.environ.get("KUBECONFIG") or str(Path("~/.kube/config").expanduser())
    if any(path and Path(path).is_file() for path in paths.split(os.pathsep)):
        return _from_kubeconfig(paths, context)
    if not os.environ.get("KUBECONFIG") and "KUBERNETES_SERVICE_HOST" in os.environ:
        return _from_service_account()
    raise NoClusterError(f"no kubeconfig at {paths}; set KUBECONFIG to your cluster's")


def _from_service_account() -> Credentials:
    host = os.environ["KUBERNETES_SERVICE_HOST"]
    port = os.environ.get("KUBERNETES_SERVICE_PORT", "443")
    try:
        return Credentials(
            server=f"https://[{host}]:{port}" if ":" in host else f"https://{host}:{port}",
            tls=ssl.create_default_context(cafile=_ACCOUNT / "ca.crt"),
            namespace=(_ACCOUNT / "namespace").read_text().strip(),
            authorization=lambda: "Bearer " + (_ACCOUNT / "token").read_text().strip(),
        )
    except OSError as error:
        raise NoClusterError(f"cannot read the pod's service account: {error}") from None


def _from_kubeconfig(paths: str, context: str | None) -> Credentials:
    # The official client knows merged files and login plugins. It is slow to import, so a pod
    # with a service account never does.
    from kubernetes.client import Configuration
    from kubernetes.config.kube_config import KubeConfigLoader, KubeConfigMerger

    settings = Configuration()
    try:
        loader = KubeConfigLoader(KubeConfigMerger(paths).config, active_context=context)
        loader.load_and_set(settings)
        tls = ssl.create_default_context(cafile=settings.ssl_ca_cert)
        if settings.cert_file:
            tls.load_cert_chain(settings.cert_file, settings.key_file)
    except Exception as error:  # A malformed file surfaces as any of a dozen types.
        raise NoClusterError(f"{paths}: not a usable kubeconfig: {error}") from None
    # Python 3.13 refuses certificates without key identifiers, which kubectl accepts.
    tls.verify_flags &= ~ssl.VERIFY_X509_STRICT
    if not settings.verify_ssl:
        tls.check_hostname = False
        tls.verify_mode = ssl.CERT_NONE
    return Credentials(
        server=settings.host.rstrip("/"),
        tls=tls,
        namespace=loader.current_context["context"].get("namespace") or "default",
        authorization=lambda: settings.auth_settings().get("BearerToken", {}).get("value"),
        server_name=settings.tls_server_name,
        proxy=settings.proxy,
    )
