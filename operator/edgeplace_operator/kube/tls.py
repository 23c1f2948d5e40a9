"""TLS settings for the API server, from PEM text."""

import logging
import os
import re
import ssl
import tempfile
from functools import lru_cache
from pathlib import Path

from edgeplace_operator.kube.login import NoClusterError, read_file

_CERTIFICATE = re.compile(rb"-----BEGIN CERTIFICATE-----[\s\w+/=]+-----END CERTIFICATE-----")

_log = logging.getLogger(__name__)


class AuthorityFile:
    """Keeps its last good content, so that a spoilt file does not hold up a new token."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._content = b""
        self._warned = False

    def read(self) -> bytes:
        try:
            content = read_file(self._path)
            tls_context(content, verify=True)
        except NoClusterError as error:
            if not self._content:
                raise
            if not self._warned:
                _log.warning("the old certificate authority is kept: %s", error)
            self._warned = True
        else:
            self._content, self._warned = content, False
        return self._content


# Connections are pooled by context, so the same input must give the same object.
@lru_cache(maxsize=4)
def tls_context(
    authority: bytes = b"", certificate: bytes = b"", key: bytes = b"", *, verify: bool = True
) -> ssl.SSLContext:
    """Trusts `authority` alone, or without one the system's authorities."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    # Like kubectl, trust an intermediate authority without its root.
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    if not verify:
        context.check_hostname = False
        context.verify_mode = ssl.CERT_NONE
    elif not authority:
        context.load_default_certs()
    else:
        try:
            context.load_verify_locations(
                cadata=b"\n".join(_CERTIFICATE.findall(authority)).decode()
            )
        except (ssl.SSLError, ValueError):
            raise NoClusterError("the certificate authority is not a PEM certificate") from None
    if certificate:
        try:
            _load_pair(context, certificate + b"\n" + key)
        except ssl.SSLError:
            raise NoClusterError(
                "the client certificate and key are not a matching, unencrypted PEM pair"
            ) from None
    return context


def _load_pair(context: ssl.SSLContext, pem: bytes) -> None:
    """`ssl` takes a key only from a file. On Linux that file is in memory."""
    if hasattr(os, "memfd_create"):
        with os.fdopen(os.memfd_create("key"), "wb", buffering=0) as memory:
            memory.write(pem)
            context.load_cert_chain(f"/proc/self/fd/{memory.fileno()}", password="")
    else:
        with tempfile.TemporaryDirectory() as folder:
            with tempfile.NamedTemporaryFile(dir=folder, delete=False) as file:
                file.write(pem)
            context.load_cert_chain(file.name, password="")
