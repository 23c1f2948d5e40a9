"""Who may call /bind."""

import os
import ssl

import pytest
import urllib3

from edgeplace_operator.extender.server import Listener
from sandbox.certificates import Authority
from tests.cluster.builders import node
from tests.extender.serving import serving, tell

BIND = {"PodName": "pod", "PodNamespace": "default", "PodUID": "1", "Node": "near"}
REFUSED = (urllib3.exceptions.SSLError, urllib3.exceptions.ProtocolError)


@pytest.fixture
def authority(tmp_path):
    return Authority(tmp_path / "ours")


def bind(url, trusted=None, pair=None, **changes):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    if trusted:
        context.load_verify_locations(trusted.certificate)
    if pair:
        context.load_cert_chain(*pair)
    with urllib3.PoolManager(ssl_context=context, retries=False) as client:
        return client.request("POST", f"{url}/bind", json=BIND | changes)


def test_bind_is_off_unless_clients_are_verified(authority):
    with serving() as (_, url):
        assert bind(url).status == 403
    with serving(*authority.issue("server")) as (_, url):
        assert bind(url, authority, authority.issue("caller")).status == 403


def test_only_a_certificate_from_the_authority_is_let_in(authority, tmp_path):
    caller, stranger = authority.issue("caller"), Authority(tmp_path / "other").issue("caller")
    with serving(*authority.issue("server"), authority.certificate) as (routes, url):
        tell(routes, node("near"))
        for pair in (None, stranger):
            with pytest.raises(REFUSED):
                bind(url, authority, pair)
        assert "no answer from" in bind(url, authority, caller).json()["Error"]
        for wrong in ({"PodName": ".."}, {"PodNamespace": "a/b"}, {"PodUID": ""}, {"Node": 1}):
            assert bind(url, authority, caller, **wrong).status == 400


def test_renewed_files_are_used_and_spoilt_ones_are_not(authority, tmp_path):
    files = (*authority.issue("server"), authority.certificate)
    earlier, renewed = authority.issue("caller"), Authority(tmp_path / "renewed")
    with serving(*files) as (_, url):
        assert bind(url, authority, earlier).status == 503
        for file, new in zip(files, (*renewed.issue("server"), renewed.certificate), strict=True):
            file.write_bytes(new.read_bytes())
            os.utime(file, (1, 1))
        assert bind(url, renewed, renewed.issue("caller")).status == 503
        with pytest.raises(REFUSED):
            bind(url, renewed, earlier)
        files[0].write_text("half written")
        assert bind(url, renewed, renewed.issue("caller")).status == 503
        with pytest.raises(REFUSED):
            bind(url, renewed)


def test_wrong_options_are_named(authority):
    (certificate, key), other = authority.issue("server"), authority.issue("other")
    for flags, message in {
        (None, certificate, key, None): "need --extender-address",
        ("127.0.0.1:1", None, None, authority.certificate): "needs both",
        ("127.0.0.1:1", certificate, other.key, None): "server.crt and .*other.key are not",
        ("127.0.0.1:1", certificate, key, key.parent / "absent"): "absent is not",
        ("8888", None, None, None): "HOST:PORT",
    }.items():
        with pytest.raises(ValueError, match=message):
            Listener.from_flags(*flags)
