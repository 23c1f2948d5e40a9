"""The extender's certificate, and whose certificates it trusts."""

import logging
import ssl
from pathlib import Path

_log = logging.getLogger(__name__)


class Tls:
    """Reads the files again when they change, since a mounted Secret is renewed in place.

    Raises ValueError if they cannot be used.
    """

    def __init__(self, certificate: Path, key: Path, client_ca: Path | None) -> None:
        self.verifies_clients = client_ca is not None
        self._certificate, self._key, self._client_ca = certificate, key, client_ca
        self._read_as_of = self._modified()
        self.context = self._latest = self._read()
        self.context.sni_callback = self._greet

    def _greet(self, connection: ssl.SSLObject | ssl.SSLSocket, *_: object) -> None:
        if (modified := self._modified()) != self._read_as_of:
            self._read_as_of = modified
            try:
                self._latest = self._read()
            except ValueError as error:
                _log.warning("keeping the extender's earlier certificate: %s", error)
        connection.context = self._latest

    def _modified(self) -> list[int]:
        files = filter(None, (self._certificate, self._key, self._client_ca))
        try:
            return [file.stat().st_mtime_ns for file in files]
        except OSError:
            return []

    def _read(self) -> ssl.SSLContext:
        # Not the default context, which would trust every public authority with clients too.
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.minimum_version = ssl.TLSVersion.TLSv1_3
        context.num_tickets = 0  # A resumed session would outlive the trust in its authority.
        try:
            context.load_cert_chain(self._certificate, self._key, password="")
        except OSError as error:
            files = f"{self._certificate} and {self._key}"
            raise ValueError(f"{files} are not a PEM certificate and its key: {error}") from None
        if self._client_ca:
            context.verify_mode = ssl.CERT_REQUIRED
            try:
                context.load_verify_locations(self._client_ca)
            except OSError as error:
                raise ValueError(f"{self._client_ca} is not a PEM certificate: {error}") from None
        return context
