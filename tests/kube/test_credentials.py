"""Faulty kubeconfigs, and the choice of a proxy. Nothing here opens a connection."""

import pytest
import yaml

from edgeplace_operator.kube import exec_plugin
from edgeplace_operator.kube.credentials import NoClusterError, load_credentials
from edgeplace_operator.kube.proxies import proxy_for
from tests.kube.configs import Plugin, isolate, kubeconfig

SERVER = {"server": "https://127.0.0.1:1"}


@pytest.fixture(autouse=True)
def file(tmp_path, monkeypatch):
    isolate(monkeypatch, tmp_path)
    (tmp_path / ".kube").mkdir()
    return tmp_path / ".kube" / "config"


def complaint(file, config, context=None):
    file.write_text(config if isinstance(config, str) else yaml.safe_dump(config))
    with pytest.raises(NoClusterError) as caught:
        load_credentials(context)
    return str(caught.value).replace(f"{file.parent}/", "")


@pytest.mark.parametrize(
    ("cluster", "problem"),
    [
        ({"server": ""}, "server: field required"),
        ({"server": "ftp://a"}, "server: must be an http or https URL"),
        ({"server": "https://a:port"}, "server: must be an http or https URL"),
        ({"proxy-url": "me:secret@a"}, "proxy-url: must be an http, https or socks5 URL"),
        ({"certificate-authority": "ca.crt"}, "ca.crt: No such file or directory"),
        ({"certificate-authority-data": "!"}, "certificate-authority-data: must be base64"),
        (
            {"certificate-authority-data": "YQ=="},
            "the certificate authority is not a PEM certificate",
        ),
        (
            {"certificate-authority": "ca.crt", "insecure-skip-tls-verify": True},
            "has both certificate-authority and insecure-skip-tls-verify",
        ),
    ],
)
def test_a_faulty_cluster(file, cluster, problem):
    assert complaint(file, kubeconfig(SERVER | cluster, {})) == f'config: cluster "here": {problem}'


@pytest.mark.parametrize(
    ("user", "problem"),
    [
        ("secret", "must be a mapping"),
        ({"token": ["secret"]}, "token: input should be a valid string"),
        ({"token": "secret\nmore"}, "the token is empty, or is not one line"),
        ({"tokenFile": "token"}, "token: No such file or directory"),
        ({"token": "secret", "username": "me"}, "has both a token and a username"),
        ({"client-certificate": "me.crt"}, "has a client certificate, but no client-key"),
        ({"client-certificate-data": "YQ==", "client-key-data": "YQ=="}, "the client certificate"),
        ({"as-groups": ["admins"]}, "as-uid, as-groups and as-user-extra need `as`"),
        ({"exec": {"command": "aws"}}, "exec.apiVersion: field required"),
        ({"auth-provider": {"name": "gcp"}}, 'the auth-provider "gcp" is gone from kubectl too'),
        (
            {"auth-provider": {"name": "oidc", "config": {}}},
            "cannot refresh the OIDC token: 'refresh-token' is missing",
        ),
    ],
)
def test_a_faulty_user(file, user, problem):
    message = complaint(file, kubeconfig(SERVER, user))
    assert message.startswith(f'config: user "me": {problem}') and "secret" not in message


@pytest.mark.parametrize(
    ("answer", "problem"),
    [
        ({"exit_code": 2}, "failed with exit code 2"),
        ({"output": "secret"}, "did not print an ExecCredential"),
        ({"output": "token: secret: x"}, "did not print an ExecCredential"),
        ({"token": 7}, "did not print an ExecCredential"),
        ({"token": "secret", "expirationTimestamp": "soon"}, "did not print an ExecCredential"),
        ({"output": '{"apiVersion": "v0", "status": {}}'}, 'answered with the apiVersion "v0"'),
        ({}, "gave neither a token nor a certificate"),
        ({"clientKeyData": "secret"}, "gave only one of a certificate and its key"),
    ],
)
def test_a_faulty_plugin(file, answer, problem):
    message = complaint(file, kubeconfig(SERVER, Plugin(file.parent, **answer).user()))
    assert message.startswith(f'config: user "me": the exec plugin plugin {problem}')
    assert "secret" not in message


def test_a_hung_renewal_is_named_and_given_up(file, monkeypatch, caplog):
    monkeypatch.setattr(exec_plugin, "_RENEWAL_SECONDS", 0.01)
    monkeypatch.setattr(exec_plugin, "_QUIET_SECONDS", 0.005)
    plugin = Plugin(file.parent, token="first", hang=0.05)
    file.write_text(yaml.safe_dump(kubeconfig(SERVER, plugin.user())))
    found = load_credentials()  # The first login may take longer.
    caplog.clear()
    plugin.answer(hang=600)
    with pytest.raises(NoClusterError, match=r"gave no answer in 0\.01 s"):
        found.log_in()
    assert caplog.messages == [f"waiting for the exec plugin {file.parent}/plugin"]


def test_someone_at_a_terminal_has_time_to_renew_a_login(file, monkeypatch, caplog):
    monkeypatch.setattr(exec_plugin, "_RENEWAL_SECONDS", 0.01)
    monkeypatch.setattr(exec_plugin, "_QUIET_SECONDS", 0.01)
    monkeypatch.setattr(exec_plugin.os, "isatty", lambda _: True)
    user = Plugin(file.parent, token="typed", hang=0.05).user(interactiveMode="IfAvailable")
    file.write_text(yaml.safe_dump(kubeconfig(SERVER, user)))
    assert load_credentials().log_in().authorization == "Bearer typed"
    assert caplog.messages == []


def test_a_faulty_file(file):
    config = kubeconfig(SERVER, {})
    assert complaint(file, "users:\n- token: secret: x") == "config, line 2: not YAML or JSON"
    assert complaint(file, "text") == "config: must be a mapping"
    assert complaint(file, config, "prod") == 'config: there is no context "prod"'
    assert complaint(file, config | {"users": None}) == 'config: there is no user "me"'
    assert "no current-context" in complaint(file, config | {"current-context": ""})


def test_a_gateways_path_and_the_namespace_are_kept(file):
    config = kubeconfig({"server": "https://gateway.invalid/k8s/clusters/c-1/"}, {})
    config["contexts"][0]["context"]["namespace"] = "games"
    file.write_text(yaml.safe_dump(config))
    found = load_credentials()
    assert (found.server, found.namespace) == ("https://gateway.invalid/k8s/clusters/c-1", "games")


def test_no_secret_is_sent_without_tls(file):
    config = kubeconfig({"server": "localhost:8001"}, {"token": "secret", "as": "zoe"})
    file.write_text(yaml.safe_dump(config))
    found = load_credentials()
    assert (found.server, found.log_in().authorization) == ("http://localhost:8001", None)
    assert found.impersonation == (("Impersonate-User", "zoe"),)


@pytest.mark.parametrize(
    ("rules", "direct", "proxied"),
    [
        ("", "localhost 127.0.0.2 [::1]", "a.test 192.0.2.1"),
        ("*", "a.test 192.0.2.1", ""),
        ("x, A.test", "a.test API.a.test:6443", "ba.test"),
        (".a.test", "api.a.test", "a.test"),
        ("*.a.test", "api.a.test", "a.test"),
        ("a.test:443", "a.test", "a.test:6443"),
        ("192.0.2.7/25", "192.0.2.1:6443", "192.0.2.200 a.test [2001:db8::1]"),
        ("192.0.2.1:6443,2.2", "192.0.2.1:6443", "192.0.2.1 192.0.2.2"),
        ("2001:db8::/64", "[2001:db8::1]", "[2001:db8:1::1]"),
        ("[2001:db8::1]:443,2001:db8::2", "[2001:db8::1] [2001:db8::2]:1", "[2001:db8::1]:1"),
    ],
)
def test_no_proxy(monkeypatch, rules, direct, proxied):
    monkeypatch.setenv("https_proxy", "proxy.test:3128")
    monkeypatch.setenv("no_proxy", rules)
    assert not any(proxy_for(f"https://{host}") for host in direct.split())
    assert all(proxy_for(f"https://{h}") == "http://proxy.test:3128" for h in proxied.split())


def test_each_scheme_has_its_own_variable_and_capitals_win(monkeypatch):
    monkeypatch.setenv("HTTP_PROXY", "http://upper.test")
    monkeypatch.setenv("http_proxy", "http://lower.test")
    assert (proxy_for("http://a.test"), proxy_for("https://a.test")) == ("http://upper.test", None)
