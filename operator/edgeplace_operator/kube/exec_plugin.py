"""Runs a kubeconfig's exec plugin, which is how EKS, GKE and AKS log in."""

import base64
import logging
import math
import os
import subprocess
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import orjson
import yaml

from edgeplace_operator.api.errors import printable, shown
from edgeplace_operator.kube.kubeconfig import Cluster, Exec, parse_yaml
from edgeplace_operator.kube.login import NoClusterError

_EXTENSION = "client.authentication.k8s.io/exec"
_PATIENCE_SECONDS = 300
"""Long enough for someone to log in with a browser."""
_RENEWAL_SECONDS = 30
"""Without a terminal. Every request may be waiting, and a second run may well work."""
_QUIET_SECONDS = 5

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ExecCredential:
    token: str = field(repr=False)
    certificate: bytes
    key: bytes = field(repr=False)
    expires: float


def run_plugin(
    plugin: Exec, cluster: Cluster, authority: bytes, *, renewal: bool = False
) -> ExecCredential:
    """The plugin's own messages go to our standard error, as they do with kubectl."""
    name = f"the exec plugin {printable(plugin.command, 200)}"
    interactive = plugin.interactive_mode != "Never" and os.isatty(0)
    if plugin.interactive_mode == "Always" and not interactive:
        raise NoClusterError(f"{name} needs a terminal, since its interactiveMode is Always")
    spec: dict[str, object] = {"interactive": interactive}
    if plugin.provide_cluster_info:
        spec["cluster"] = _cluster_info(cluster, authority)
    request = {"kind": "ExecCredential", "apiVersion": plugin.api_version, "spec": spec}
    variables = {variable.name: variable.value for variable in plugin.env}
    variables["KUBERNETES_EXEC_INFO"] = orjson.dumps(
        request, option=orjson.OPT_NON_STR_KEYS
    ).decode()
    patience = _RENEWAL_SECONDS if renewal and not interactive else _PATIENCE_SECONDS
    try:
        with subprocess.Popen(
            [plugin.command, *plugin.args],
            env=os.environ | variables,
            stdin=None if interactive else subprocess.DEVNULL,
            stdout=subprocess.PIPE,
        ) as process:
            try:
                output, _ = process.communicate(timeout=_QUIET_SECONDS)
            except subprocess.TimeoutExpired:
                if not interactive:
                    _log.warning("waiting for %s", name)
                output, _ = process.communicate(timeout=patience - _QUIET_SECONDS)
            finally:
                process.kill()
    except FileNotFoundError:
        hint = printable(" ".join(plugin.install_hint.split()), 1000)
        raise NoClusterError(f"{name} is not installed" + (hint and f". {hint}")) from None
    except (OSError, ValueError) as error:
        raise NoClusterError(f"{name} cannot be run: {error}") from None
    except subprocess.TimeoutExpired:
        raise NoClusterError(f"{name} gave no answer in {patience} s") from None
    if process.returncode:
        raise NoClusterError(f"{name} failed with exit code {process.returncode}")
    try:
        return _read_answer(output, plugin.api_version)
    except ValueError as error:
        raise NoClusterError(f"{name} {error}") from None


def _cluster_info(cluster: Cluster, authority: bytes) -> dict[str, object]:
    settings = {
        "server": cluster.server,
        "tls-server-name": cluster.tls_server_name,
        "insecure-skip-tls-verify": cluster.insecure_skip_tls_verify,
        "certificate-authority-data": base64.b64encode(authority).decode(),
        "proxy-url": cluster.proxy_url,
        "disable-compression": cluster.disable_compression,
    }
    config = next((e.extension for e in cluster.extensions if e.name == _EXTENSION), None)
    return {name: value for name, value in settings.items() if value} | {"config": config}


def _decoded(output: bytes) -> Any:
    try:
        return orjson.loads(output)
    except orjson.JSONDecodeError:
        return parse_yaml(output)


def _read_answer(output: bytes, api_version: str) -> ExecCredential:
    try:
        answer = _decoded(output)
        version, status = answer.get("apiVersion"), answer["status"]
        token, certificate, key = (
            (status.get(name) or "").strip()
            for name in ("token", "clientCertificateData", "clientKeyData")
        )
        expiry = status.get("expirationTimestamp")
        expires = datetime.fromisoformat(expiry).timestamp() if expiry else math.inf
    except (ValueError, LookupError, AttributeError, TypeError, yaml.YAMLError):
        raise ValueError("did not print an ExecCredential with a valid status") from None
    if version != api_version:
        raise ValueError(f"answered with the apiVersion {shown(version)}, not {api_version}")
    if bool(certificate) != bool(key):
        raise ValueError("gave only one of a certificate and its key")
    if not (token or certificate):
        raise ValueError("gave neither a token nor a certificate")
    return ExecCredential(token, certificate.encode(), key.encode(), expires)
