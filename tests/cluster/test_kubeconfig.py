"""Each kubeconfig is given to kubectl and to us, and the real API server says who has logged in."""

import asyncio
import base64
import json
import shutil
import sys
from contextlib import suppress
from pathlib import Path

import pytest
import yaml

from edgeplace_operator.kube import credentials, login, users
from edgeplace_operator.kube.client import ApiError, Client
from edgeplace_operator.kube.credentials import NoClusterError, load_credentials
from edgeplace_operator.kube.tls import tls_context
from sandbox.certificates import Authority
from sandbox.control_plane import ControlPlane
from tests.kube.configs import Plugin, encoded, isolate, kubeconfig
from tests.kube.servers import Issuer, Tunnel

REVIEWS = "/apis/authentication.k8s.io/v1/selfsubjectreviews"
REVIEW = {"apiVersion": "authentication.k8s.io/v1", "kind": "SelfSubjectReview"}
ROBOT = "system:serviceaccount:default:default"


class PlaneWithCertificates(ControlPlane):
    def _serving_flags(self, port):
        return [*super()._serving_flags(port), f"--client-ca-file={self.authority.certificate}"]


@pytest.fixture(scope="module")
def own_plane():
    with PlaneWithCertificates() as plane:
        yield plane


class Setting:
    """One test's folder, and the parts that its kubeconfigs are made of."""

    def __init__(self, plane, folder, monkeypatch):
        self.plane, self.folder, self._monkeypatch = plane, folder, monkeypatch
        self.port = int(plane.server.rpartition(":")[2])
        self.authority = plane.authority.certificate
        self.admin = yaml.safe_load(plane.kubeconfig.read_text())["users"][0]["user"]["token"]
        self.robot = plane.token("default", "default")
        self.variables = {}
        self.set(KUBECONFIG=str(folder / "config"))

    def set(self, **variables):
        self.variables |= variables
        for name, value in variables.items():
            self._monkeypatch.setenv(name, value)

    def config(self, user=None, cluster=None):
        usual = {"server": self.plane.server, "certificate-authority": str(self.authority)}
        return kubeconfig(usual | (cluster or {}), {"token": self.admin} if user is None else user)

    def write(self, user=None, cluster=None):
        (self.folder / "config").write_text(yaml.safe_dump(self.config(user, cluster)))

    def kubectl(self, *flags):
        """Who kubectl is, or None if it fails."""
        command = [self.plane.program("kubectl"), "create", "--raw", REVIEWS, "-f-", *flags]
        environment = self.plane.environment() | self.variables
        result = self.plane.supervisor.run(
            command, environment, stdin=json.dumps(REVIEW), check=False
        )
        print(result.stderr)
        return None if result.returncode else json.loads(result.stdout)["status"]["userInfo"]

    async def agreed(self, context=None):
        """Who we are: the same by kubectl, by the client and by a session such as kopf takes."""
        async with Client(load_credentials(context)) as client:
            ours = await whoami(client)
            async with await client.new_session() as session:
                answer = await session.request("POST", client.server + REVIEWS, json=REVIEW)
                assert (await answer.json())["status"]["userInfo"] == ours
        assert ours == self.kubectl(*([f"--context={context}"] if context else []))
        return ours

    async def refused(self):
        """Our message, where kubectl fails too."""
        assert self.kubectl() is None
        with pytest.raises((NoClusterError, ApiError)) as caught:
            async with Client(load_credentials()) as client:
                await whoami(client)
        return str(caught.value)


@pytest.fixture
def given(own_plane, tmp_path, monkeypatch):
    isolate(monkeypatch, tmp_path)
    return Setting(own_plane, tmp_path, monkeypatch)


async def whoami(client):
    return (await client.request("POST", REVIEWS, REVIEW))["status"]["userInfo"]


async def name_of(client):
    return (await whoami(client))["username"]


async def becomes(client, name, despite=()):
    async with asyncio.timeout(60):
        while True:
            with suppress(despite):
                if await name_of(client) == name:
                    return
            await asyncio.sleep(0.05)


async def test_paths_are_relative_to_the_file_that_has_them(given):
    pair = given.plane.authority.issue("alice")
    for folder, files in {"a": [given.authority], "b": pair}.items():
        (given.folder / folder / "pki").mkdir(parents=True)
        for file in files:
            shutil.copy(file, given.folder / folder / "pki")
    config = given.config(
        {"client-certificate": "pki/alice.crt", "client-key": "../b/pki/alice.key"},
        {"certificate-authority": "pki/ca.crt"},
    )
    (given.folder / "b/config").write_text(yaml.safe_dump({"users": config.pop("users")}))
    (given.folder / "a/config").write_text(yaml.safe_dump(config))
    given.set(KUBECONFIG=f"{given.folder}/a/config:{given.folder}/b/config")
    assert (await given.agreed())["username"] == "alice"


async def test_the_first_file_wins_and_its_entries_are_taken_whole(given):
    first = {"users": [{"name": "me", "user": {"token": given.robot}}], "clusters": None}
    second = given.config({"token": given.admin, "as": "nobody"})
    second["users"].append({"name": "admin", "user": {"token": given.admin}})
    second["contexts"].append({"name": "other", "context": {"cluster": "here", "user": "admin"}})
    third = {"current-context": "other", "users": [{"name": "unused", "user": {"exec": {}}}]}
    for name, config in {"1": first, "2": second, "3": third}.items():
        (given.folder / name).write_text(json.dumps(config, indent="\t"))
    (given.folder / "empty").touch()
    files = [str(given.folder / name) for name in ("absent", "empty", "1", "2", "1", "3")]
    given.set(KUBECONFIG=":".join(["", *files]))
    assert (await given.agreed())["username"] == ROBOT
    assert (await given.agreed("other"))["username"] == "admin"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
async def test_embedded_certificates_in_a_file_from_windows(given, encoding):
    pair = given.plane.authority.issue("bob")
    bundle = "# Zürich\n".encode() + given.authority.read_bytes()
    config = given.config(
        {
            "client-certificate-data": encoded(pair.certificate),
            "client-key-data": encoded(pair.key),
        },
        {
            "server": f"{given.plane.server}/",
            "certificate-authority": "",
            "certificate-authority-data": base64.b64encode(bundle).decode(),
        },
    )
    (given.folder / "config").write_text(yaml.safe_dump(config), encoding, newline="\r\n")
    assert (await given.agreed())["username"] == "bob"


async def test_impersonation(given):
    extra = {"example.com/team": ["a", "b"]}
    someone = {"as": "zoë", "as-uid": "7", "as-groups": ["g", "h"], "as-user-extra": extra}
    given.write({"token": given.admin} | someone)
    groups = ["g", "h", "system:authenticated"]
    assert await given.agreed() == {"username": "zoë", "uid": "7", "groups": groups, "extra": extra}


async def test_the_server_is_verified(given):
    given.write(cluster={"tls-server-name": "other.invalid"})
    assert "other.invalid" in await given.refused()
    stranger = Authority(given.folder / "stranger").certificate
    given.write(cluster={"certificate-authority": str(stranger)})
    assert "certificate verify failed" in await given.refused()
    given.write(cluster={"certificate-authority": None})
    assert "certificate verify failed" in await given.refused()
    given.set(SSL_CERT_FILE=str(given.authority))
    tls_context.cache_clear()
    assert (await given.agreed())["username"] == "admin"
    given.set(SSL_CERT_FILE=str(stranger))
    given.write(cluster={"certificate-authority": None, "insecure-skip-tls-verify": True})
    assert (await given.agreed())["username"] == "admin"


@pytest.mark.parametrize("scheme", ["http", "https", "socks5"])
@pytest.mark.parametrize("source", ["proxy-url", "HTTPS_PROXY"])
async def test_a_proxy_with_a_password_and_a_tls_server_name(given, scheme, source):
    # Only the proxy sees this name, and it leads every caller to the sandbox.
    cluster = {"server": "https://api.cluster.invalid:6443", "tls-server-name": "localhost"}
    with Tunnel(scheme, given.port, given.plane.authority.issue("proxy")) as proxy:
        if source == "proxy-url":
            given.set(NO_PROXY="*")
            cluster["proxy-url"] = proxy.url
        else:
            given.set(HTTPS_PROXY=proxy.url, NO_PROXY="luster.invalid,.api.cluster.invalid")
        given.write(cluster=cluster)
        assert (await given.agreed())["username"] == "admin"
        assert proxy.asked == 3 * ["api.cluster.invalid:6443"]
        proxy.password = "changed"
        message = await given.refused()
        assert "proxy" in message and "s3c" not in message


async def test_loopback_is_not_reached_through_the_environments_proxy(given):
    with Tunnel("http", given.port) as proxy:
        given.set(HTTPS_PROXY=proxy.url)
        given.write()
        assert (await given.agreed())["username"] == "admin"
        assert proxy.asked == []


async def test_a_token_file_wins_and_is_read_again(given):
    (given.folder / "token").write_text(f"{given.robot}\n")
    given.write({"tokenFile": "token", "token": given.admin})
    assert (await given.agreed())["username"] == ROBOT
    (given.folder / "token").unlink()
    assert (await given.agreed())["username"] == "admin"

    (given.folder / "token").write_text("stale\n")
    given.write({"tokenFile": "token"})
    async with Client(load_credentials()) as client:
        (given.folder / "token").write_text(f"{given.robot}\n")
        assert await name_of(client) == ROBOT


@pytest.fixture
def files(given, monkeypatch):
    """A pod's account, whose files are read again at every chance. A kubeconfig may name them."""
    monkeypatch.setattr(credentials, "_ACCOUNT", given.folder)
    monkeypatch.setattr(credentials, "FILE_SECONDS", 0)
    monkeypatch.setattr(users, "FILE_SECONDS", 0)
    monkeypatch.setattr(login, "_SHORTEST_SECONDS", 0)
    given.set(KUBERNETES_SERVICE_HOST="127.0.0.1", KUBERNETES_SERVICE_PORT=str(given.port))
    shutil.copy(given.authority, given.folder / "ca.crt")
    (given.folder / "namespace").write_text("games")
    (given.folder / "token").write_text(given.robot)
    return given.folder


async def stays(client, name):
    """Through several renewals."""
    attempts = set()
    async with asyncio.timeout(60):
        while len(attempts) < 4:
            assert await name_of(client) == name
            attempts.add(client.credentials.logins._attempt)


@pytest.mark.parametrize("spoil", [Path.unlink, lambda f: f.write_text("")], ids=["gone", "empty"])
@pytest.mark.parametrize("name", ["token", "ca.crt"])
@pytest.mark.parametrize(
    "user",
    [None, {"tokenFile": "token"}, {"tokenFile": "token", "token": "stale"}],
    ids=["pod", "file", "both"],
)
async def test_a_login_outlives_its_files(given, files, caplog, user, name, spoil):
    if user:
        given.write(user, {"certificate-authority": "ca.crt"})
    async with Client(load_credentials()) as client:
        spoil(files / name)
        await stays(client, ROBOT)
        (files / "next").write_text(given.admin)
        (files / "next").replace(files / "token")
        await becomes(client, "admin")
    (warning,) = caplog.messages
    assert str(files / name) in warning


async def test_a_certificate_serves_until_the_next_one_has_its_key(given, files, caplog):
    old, new = (given.plane.authority.issue(name) for name in ("erin", "frank"))
    given.write({"client-certificate": str(old.certificate), "client-key": str(old.key)})
    async with Client(load_credentials()) as client:
        old.certificate.unlink()
        await stays(client, "erin")
        new.certificate.replace(old.certificate)
        await stays(client, "erin")
        new.key.replace(old.key)
        await becomes(client, "frank")
    assert len(caplog.messages) == 1


async def test_a_plugin_renews_a_login_without_the_authoritys_file(given, files):
    plugin = Plugin(files, token=given.robot, seconds=1)
    given.write(plugin.user(), {"certificate-authority": "ca.crt"})
    async with Client(load_credentials()) as client:
        (files / "ca.crt").unlink()
        plugin.answer(token=given.admin)
        await becomes(client, "admin")


async def test_a_refused_token_is_not_kept(files):
    (files / "token").write_text("revoked")
    async with Client(load_credentials()) as client:
        (files / "token").unlink()
        with pytest.raises(ApiError, match=r"cannot log in: .*token: No such file"):
            await whoami(client)


async def test_a_pods_token_is_followed_as_the_kubelet_rotates_it(given, files):
    async with Client(load_credentials()) as client:
        assert (await name_of(client), client.credentials.namespace) == (ROBOT, "games")
        (given.folder / "next").write_text(given.admin)
        (given.folder / "next").replace(given.folder / "token")
        await becomes(client, "admin")


@pytest.mark.parametrize("version", ["v1", "v1beta1"])
async def test_an_exec_plugin_is_told_what_kubectl_tells_it(given, version):
    plugin = Plugin(given.folder, version, token=given.robot)
    settings = {"args": ["get token", ""], "env": [{"name": "PROFILE", "value": "prod"}]}
    extension = {"name": "client.authentication.k8s.io/exec", "extension": {"audience": [1, "a"]}}
    for informed in (False, True):
        given.write(
            plugin.user(provideClusterInfo=informed, **settings),
            {"tls-server-name": "localhost", "extensions": [extension]},
        )
        assert (await given.agreed())["username"] == ROBOT
    ours, kubectls, ours_informed, kubectls_informed = plugin.calls()
    assert ours == kubectls and ours_informed == kubectls_informed
    assert (ours["args"], ours["profile"]) == (["get token", ""], "prod")
    assert ours_informed["info"]["spec"]["cluster"]["config"] == {"audience": [1, "a"]}


async def test_a_plugin_may_answer_in_yaml(given):
    output = f"""
        apiVersion: client.authentication.k8s.io/v1
        kind: ExecCredential
        status:
          token: {given.robot}
          expirationTimestamp: 2999-01-01T00:00:00Z
    """
    given.write(Plugin(given.folder, output=output).user())
    assert (await given.agreed())["username"] == ROBOT


async def test_dates_and_times_without_quotes_are_text(given):
    words = ["2026-12-24", "2026-12-24T10:00:00Z", "12:30", "1:02:03.5", "="]
    plugin = Plugin(given.folder, token=given.robot)
    config = given.config(plugin.user(args=words))
    config["contexts"][0]["context"]["namespace"] = words[0]
    (given.folder / "config").write_text(yaml.safe_dump(config).replace("'", ""))
    assert (await given.agreed())["username"] == ROBOT
    assert [call["args"] for call in plugin.calls()] == [words, words]
    assert load_credentials().namespace == words[0]


async def test_a_token_in_the_file_is_used_rather_than_the_plugin(given):
    plugin = Plugin(given.folder, token=given.robot)
    given.write(plugin.user() | {"token": given.admin})
    assert (await given.agreed())["username"] == "admin"
    assert plugin.calls() == []


async def test_a_plugins_token_is_replaced_when_it_expires(given):
    plugin = Plugin(given.folder, token=given.robot, seconds=1)
    given.write(plugin.user())
    async with Client(load_credentials()) as client:
        plugin.answer(token=given.admin, seconds=900)
        await becomes(client, "admin")
        await asyncio.gather(*(whoami(client) for _ in range(20)))
    assert len(plugin.calls()) == 2


async def test_a_refused_token_costs_one_new_login_and_no_request(given):
    plugin = Plugin(given.folder, token="revoked", seconds=900)
    given.write(plugin.user())
    async with Client(load_credentials()) as client, await client.new_session() as session:
        plugin.answer(token=given.robot)
        raw = session.post(client.server + REVIEWS, json=REVIEW)
        answer, *names = await asyncio.gather(raw, *(name_of(client) for _ in range(20)))
        assert (answer.status, set(names)) == (201, {ROBOT})
    assert len(plugin.calls()) == 2


async def test_a_plugins_certificate_is_replaced_on_open_sessions(given):
    def certificate(name):
        pair = given.plane.authority.issue(name)
        return {
            "clientCertificateData": pair.certificate.read_text(),
            "clientKeyData": pair.key.read_text(),
        }

    plugin = Plugin(given.folder, seconds=1, **certificate("carol"))
    given.write(plugin.user())
    assert (await given.agreed())["username"] == "carol"
    async with Client(load_credentials()) as client:
        assert await name_of(client) == "carol"
        plugin.answer(**certificate("dave"))
        await becomes(client, "dave")


async def test_a_plugin_that_fails_for_a_while_is_never_anonymous(given):
    plugin = Plugin(given.folder, token="revoked")
    given.write(plugin.user())
    async with Client(load_credentials()) as client:
        plugin.answer(exit_code=3)
        with pytest.raises(ApiError, match=r"cannot log in: .* exit code 3") as caught:
            await whoami(client)
        assert caught.value.passing
        plugin.answer(token=given.robot)
        await becomes(client, ROBOT, despite=ApiError)


async def test_a_missing_plugin_is_named_with_its_hint(given):
    plugin = Plugin(given.folder)
    given.write(plugin.user(command="no-such-plugin", installHint="Get it from\nyour cloud."))
    assert await given.refused() == (
        f'{given.folder}/config: user "me": '
        "the exec plugin no-such-plugin is not installed. Get it from your cloud."
    )


async def test_oidc_tokens_are_refreshed_and_shared_with_kubectl(given):
    # A service account's token is a JWT that the server accepts, so it serves as the ID token.
    with Issuer(given.robot, given.plane.authority.issue("issuer")) as issuer:
        config = {
            "idp-issuer-url": issuer.url,
            "idp-certificate-authority-data": encoded(given.authority),
            "client-id": "kubernetes",
            "id-token": "e30." + base64.urlsafe_b64encode(b'{"exp":1}').decode() + ".",
            "refresh-token": "refresh-0",
        }
        given.write({"auth-provider": {"name": "oidc", "config": config}})
        assert (await given.agreed())["username"] == ROBOT
        assert issuer.refreshes == 1
    assert "refresh-token: refresh-1" in (given.folder / "config").read_text()


def test_the_operator_runs_through_a_proxy_as_someone_else(given):
    plugin = Plugin(given.folder, token=given.admin, seconds=1)
    with Tunnel("socks5", given.port) as proxy:
        given.write(
            plugin.user() | {"as": "operator", "as-groups": ["system:masters"]},
            {"proxy-url": proxy.url},
        )
        address = f"--metrics-address=127.0.0.1:{given.plane.supervisor.reserve_port()}"
        command = [sys.executable, "-m", "edgeplace_operator", "run", address]
        environment = given.plane.environment(given.folder / "config")
        operator = given.plane.supervisor.spawn("operator", command, environment)
        operator.wait_until(lambda: given.plane.api.list("Lease", "default"))
        operator.wait_until(lambda: len(plugin.calls()) > 2)
        assert operator.terminate() == 0
    assert "ERROR" not in operator.output().upper(), operator.output()
