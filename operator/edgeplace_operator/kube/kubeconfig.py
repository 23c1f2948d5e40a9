"""Reads and merges kubeconfig files, as kubectl does."""

import base64
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, TypeVar

import yaml
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from edgeplace_operator.api.errors import field_path, printable, shown
from edgeplace_operator.kube.login import NoClusterError

if TYPE_CHECKING:
    _SafeLoader = yaml.SafeLoader
else:
    _SafeLoader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)

_IMPERSONATION = {"as_user", "as_uid", "as_groups", "as_user_extra"}
_Fields = TypeVar("_Fields", bound="_Model")


def _beside_kubeconfig(path: str, info: ValidationInfo) -> str:
    return str(Path(info.context or "", path))


def _command(command: str, info: ValidationInfo) -> str:
    """A bare name is looked up on the PATH."""
    return command if Path(command).name == command else _beside_kubeconfig(command, info)


def _decoded(text: object) -> bytes:
    try:
        return base64.b64decode("".join(str(text).split()), validate=True)
    except ValueError:
        raise ValueError("must be base64") from None


_File = Annotated[str, AfterValidator(_beside_kubeconfig)]
_Data = Annotated[bytes, BeforeValidator(_decoded)]


class _Model(BaseModel):
    model_config = ConfigDict(
        alias_generator=lambda name: name.replace("_", "-"), coerce_numbers_to_str=True
    )

    @model_validator(mode="before")
    @classmethod
    def _without_blanks(cls, fields: object) -> object:
        if not isinstance(fields, dict):
            raise ValueError("must be a mapping")
        return {name: value for name, value in fields.items() if value not in (None, "")}

    def _only_one(self, first: str, second: str) -> None:
        if getattr(self, first) and getattr(self, second):
            raise ValueError(f"has both {first} and {second}".replace("_", "-"))


class _Extension(_Model):
    name: str = ""
    extension: Any = None


class Cluster(_Model):
    server: str
    tls_server_name: str = ""
    insecure_skip_tls_verify: bool = False
    certificate_authority: _File = ""
    certificate_authority_data: _Data = b""
    proxy_url: str = ""
    disable_compression: bool = False
    extensions: list[_Extension] = []

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._only_one("certificate_authority", "certificate_authority_data")
        self._only_one("certificate_authority", "insecure_skip_tls_verify")
        self._only_one("certificate_authority_data", "insecure_skip_tls_verify")
        return self


class _Variable(_Model):
    name: str
    value: str = ""


class Exec(_Model):
    command: Annotated[str, AfterValidator(_command)]
    args: list[str] = []
    env: list[_Variable] = []
    api_version: Literal[
        "client.authentication.k8s.io/v1", "client.authentication.k8s.io/v1beta1"
    ] = Field(alias="apiVersion")
    install_hint: str = Field("", alias="installHint")
    provide_cluster_info: bool = Field(False, alias="provideClusterInfo")
    interactive_mode: Literal["Never", "IfAvailable", "Always"] = Field(
        "IfAvailable", alias="interactiveMode"
    )


class AuthProvider(_Model):
    name: str
    config: dict[str, str] = {}


class User(_Model):
    token: str = ""
    token_file: _File = Field("", alias="tokenFile")
    username: str = ""
    password: str = ""
    client_certificate: _File = ""
    client_certificate_data: _Data = b""
    client_key: _File = ""
    client_key_data: _Data = b""
    as_user: str = Field("", alias="as")
    as_uid: str = ""
    as_groups: list[str] = []
    as_user_extra: dict[str, list[str]] = {}
    exec: Exec | None = None
    auth_provider: AuthProvider | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._only_one("client_certificate", "client_certificate_data")
        self._only_one("client_key", "client_key_data")
        self._only_one("exec", "auth_provider")
        if (self.token or self.token_file) and (self.username or self.password):
            raise ValueError("has both a token and a username or password")
        has_certificate = self.client_certificate or self.client_certificate_data
        if has_certificate and not (self.client_key or self.client_key_data):
            raise ValueError("has a client certificate, but no client-key or client-key-data")
        if (self.as_uid or self.as_groups or self.as_user_extra) and not self.as_user:
            raise ValueError("as-uid, as-groups and as-user-extra need `as`")
        return self


class _Context(_Model):
    cluster: str
    user: str = ""
    namespace: str = "default"


class _Entry(_Model):
    """A named cluster, user or context. Only those in use are checked any further."""

    name: str = ""
    cluster: Any = None
    user: Any = None
    context: Any = None


class _Config(_Model):
    current_context: str = ""
    clusters: list[_Entry] = []
    users: list[_Entry] = []
    contexts: list[_Entry] = []


@dataclass(frozen=True)
class Selection:
    """What a context names."""

    cluster: Cluster
    namespace: str
    user: User
    user_name: str
    user_file: Path
    cluster_source: str
    """For messages: the file and the entry."""
    user_source: str


def select(paths: Iterable[Path], context: str | None) -> Selection | None:
    """The given or current context, if any. The first file that has a name or a setting wins."""
    configs = {path: _parse(_Config, read_document(path), path, str(path)) for path in paths}
    name = context or next((c.current_context for c in configs.values() if c.current_context), "")
    if not name:
        return None

    def find(kind: str, name: str, model: type[_Fields]) -> tuple[_Fields, Path, str]:
        for path, config in configs.items():
            for entry in getattr(config, f"{kind}s"):
                if entry.name == name:
                    source = f"{path}: {kind} {shown(name)}"
                    return _parse(model, getattr(entry, kind) or {}, path, source), path, source
        files = ", ".join(map(str, configs))
        raise NoClusterError(f"{files}: there is no {kind} {shown(name)}")

    chosen, file, source = find("context", name, _Context)
    cluster, _, cluster_source = find("cluster", chosen.cluster, Cluster)
    user = User.model_validate({})
    if chosen.user:
        user, file, source = find("user", chosen.user, User)
    if not cluster.server.lower().startswith("https://"):  # No secret is sent in the clear.
        user = User.model_validate(user.model_dump(include=_IMPERSONATION, by_alias=True))
    return Selection(cluster, chosen.namespace, user, chosen.user, file, cluster_source, source)


class _Loader(_SafeLoader):
    """As in Go, a date, `12:30` and `=` are text."""

    def resolve(self, kind: Any, value: Any, implicit: Any) -> Any:
        tag = super().resolve(kind, value, implicit)  # type: ignore[no-untyped-call]
        if kind is yaml.ScalarNode and (":" in value or tag.endswith((":timestamp", ":value"))):
            return self.DEFAULT_SCALAR_TAG
        return tag


def parse_yaml(text: bytes) -> Any:
    """The first document. Raises YAMLError or ValueError."""
    return next(yaml.load_all(text, _Loader), None)


def read_document(path: Path) -> Any:
    try:
        return parse_yaml(path.read_bytes()) or {}
    except OSError as error:
        raise NoClusterError(f"{path}: {error.strerror}") from None
    except (yaml.YAMLError, ValueError) as error:
        # The parser's own text quotes the line, which may hold a secret.
        mark = getattr(error, "problem_mark", None)
        line = f", line {mark.line + 1}" if mark else ""
        raise NoClusterError(f"{path}{line}: not YAML or JSON") from None


def _parse(model: type[_Fields], fields: object, file: Path, source: str) -> _Fields:
    try:
        return model.model_validate(fields, context=file.absolute().parent)
    except ValidationError as error:
        first = error.errors()[0]
        problem = printable(first["msg"].removeprefix("Value error, "), 200)
        parts = (source, field_path(*first["loc"]), problem[0].lower() + problem[1:])
        raise NoClusterError(": ".join(filter(None, parts))) from None
