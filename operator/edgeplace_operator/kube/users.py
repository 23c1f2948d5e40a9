"""Logs in as a kubeconfig's user, in whichever way its entry gives."""

import base64
import math
import time
from pathlib import Path
from urllib.parse import quote

from edgeplace_operator.api.errors import shown
from edgeplace_operator.kube.exec_plugin import run_plugin
from edgeplace_operator.kube.kubeconfig import Selection, User
from edgeplace_operator.kube.login import FILE_SECONDS, Login, NoClusterError, bearer, read_file
from edgeplace_operator.kube.oidc import id_token
from edgeplace_operator.kube.tls import AuthorityFile, tls_context


class UserLogin:
    """Each call gives a new login."""

    def __init__(self, chosen: Selection) -> None:
        self._chosen = chosen
        path = chosen.cluster.certificate_authority
        self._authority = AuthorityFile(Path(path)) if path else None
        self._spare_token = chosen.user.token
        self._renewal = False

    def __call__(self) -> Login:
        """As with kubectl, a token, password or certificate is used rather than an exec plugin."""
        chosen, file = self._chosen, self._authority
        cluster, user = chosen.cluster, chosen.user
        try:
            authority = file.read() if file else cluster.certificate_authority_data
            verify = not cluster.insecure_skip_tls_verify
            tls = tls_context(authority, verify=verify)
        except NoClusterError as error:
            raise NoClusterError(f"{chosen.cluster_source}: {error}") from None
        try:
            certificate = _content(user.client_certificate, user.client_certificate_data)
            key = _content(user.client_key, user.client_key_data) if certificate else b""
            token = self._from_token_file()
            authorization, expires = (token, math.inf) if token else _authorization(chosen)
            reread_at = math.inf
            if user.exec and not (authorization or certificate):
                given = run_plugin(user.exec, cluster, authority, renewal=self._renewal)
                authorization = bearer(given.token) if given.token else None
                certificate, key, expires = given.certificate, given.key, given.expires
            elif user.token_file or user.client_certificate or file:
                reread_at = time.time() + FILE_SECONDS
            if certificate:
                tls = tls_context(authority, certificate, key, verify=verify)
        except NoClusterError as error:
            raise NoClusterError(f"{chosen.user_source}: {error}") from None
        self._renewal = True
        return Login(authorization, tls, expires, reread_at)

    def _from_token_file(self) -> str | None:
        if not (path := self._chosen.user.token_file):
            return None
        try:
            authorization = bearer(read_file(Path(path)).decode(errors="replace"))
        except NoClusterError:
            if self._spare_token:
                return None
            raise
        self._spare_token = ""  # The file's last token is likely newer than the kubeconfig's.
        return authorization


def impersonation(user: User) -> tuple[tuple[str, str], ...]:
    """The headers for `as` and its companions."""
    headers = [("Impersonate-User", user.as_user), ("Impersonate-Uid", user.as_uid)]
    headers += [("Impersonate-Group", group) for group in user.as_groups]
    for name, values in user.as_user_extra.items():
        headers += [(f"Impersonate-Extra-{quote(name, safe='')}", value) for value in values]
    return tuple((name, value) for name, value in headers if value)


def _content(path: str, data: bytes) -> bytes:
    return read_file(Path(path)) if path else data


def _authorization(chosen: Selection) -> tuple[str | None, float]:
    user = chosen.user
    if user.token:
        return bearer(user.token), math.inf
    if user.username:
        pair = f"{user.username}:{user.password}".encode()
        return f"Basic {base64.b64encode(pair).decode()}", math.inf
    if not user.auth_provider:
        return None, math.inf
    if user.auth_provider.name != "oidc":
        raise NoClusterError(
            f"the auth-provider {shown(user.auth_provider.name)} is gone from kubectl too; "
            "use an exec plugin, such as gke-gcloud-auth-plugin or kubelogin"
        )
    token, expires = id_token(chosen.user_file, chosen.user_name)
    return bearer(token), expires
