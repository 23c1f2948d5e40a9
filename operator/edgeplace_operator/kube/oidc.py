"""The `oidc` auth provider, the only one that kubectl still has."""

import base64
import http.client
import os
import tempfile
import time
import urllib.error
import urllib.parse
import urllib.request
from pathlib import Path
from typing import Any

import orjson
import yaml

from edgeplace_operator.kube.kubeconfig import read_document
from edgeplace_operator.kube.login import NoClusterError
from edgeplace_operator.kube.tls import tls_context

_MARGIN_SECONDS = 10


def id_token(file: Path, user: str) -> tuple[str, float]:
    """A current token and its expiry. New tokens are saved in the kubeconfig, as kubectl does.

    A refresh token may work only once, so the file is read each time: kubectl may have used it.
    """
    try:
        config = _provider(read_document(file), user)
        if (token := config.get("id-token")) and _expiry(token) > time.time():
            return token, _expiry(token)
        tokens = _refresh(config)
        _save(file, user, tokens)
        return tokens["id-token"], _expiry(tokens["id-token"])
    except KeyError as error:
        raise NoClusterError(f"cannot refresh the OIDC token: {error} is missing") from None
    except (OSError, ValueError, LookupError, TypeError, http.client.HTTPException) as error:
        raise NoClusterError(f"cannot refresh the OIDC token: {error}") from None


def _provider(document: Any, user: str) -> dict[str, str]:
    users = {str(entry["name"]): entry for entry in document["users"]}
    config: dict[str, str] = users[user]["user"]["auth-provider"]["config"]
    return config


def _expiry(token: str) -> float:
    claims = orjson.loads(base64.urlsafe_b64decode(token.split(".")[1] + "=="))
    return float(claims["exp"]) - _MARGIN_SECONDS


def _refresh(config: dict[str, str]) -> dict[str, str]:
    grant = {"grant_type": "refresh_token", "refresh_token": config["refresh-token"]}
    client = {"client_id": config["client-id"], "client_secret": config.get("client-secret", "")}
    authority = base64.b64decode(config.get("idp-certificate-authority-data", ""))
    if not authority and (path := config.get("idp-certificate-authority")):
        authority = Path(path).read_bytes()

    def ask(url: str, form: dict[str, str] | None = None, **headers: str) -> Any:
        data = urllib.parse.urlencode(form).encode() if form else None
        request = urllib.request.Request(url, data, headers)
        with urllib.request.urlopen(request, timeout=30, context=tls_context(authority)) as answer:
            return orjson.loads(answer.read())

    issuer = config["idp-issuer-url"].rstrip("/")
    endpoint = ask(f"{issuer}/.well-known/openid-configuration")["token_endpoint"]
    pair = ":".join(urllib.parse.quote_plus(str(value)) for value in client.values())
    try:
        answer = ask(
            endpoint, grant, Authorization=f"Basic {base64.b64encode(pair.encode()).decode()}"
        )
    except urllib.error.HTTPError:  # Some issuers want the client in the form instead.
        answer = ask(endpoint, grant | {name: value for name, value in client.items() if value})
    refresh_token = answer.get("refresh_token") or config["refresh-token"]
    return {"id-token": answer["id_token"], "refresh-token": refresh_token}


def _save(file: Path, user: str, tokens: dict[str, str]) -> None:
    document, file = read_document(file), file.resolve()
    _provider(document, user).update(tokens)
    with tempfile.NamedTemporaryFile("w", dir=file.parent, delete=False) as draft:
        yaml.safe_dump(document, draft, sort_keys=False)
        draft.flush()
        os.fsync(draft.fileno())
    Path(draft.name).replace(file)
