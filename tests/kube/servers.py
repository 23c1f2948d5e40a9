"""A proxy and an OIDC issuer, on loopback."""

import base64
import json
import socket
import socketserver
import ssl
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler
from select import select
from urllib.parse import parse_qs


class _Server(socketserver.ThreadingTCPServer):
    daemon_threads = True
    request_queue_size = 128

    def __init__(self, handler, pair):
        super().__init__(("127.0.0.1", 0), handler)
        self.address = f"127.0.0.1:{self.server_address[1]}"
        if pair:
            tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            tls.load_cert_chain(*pair)
            self.socket = tls.wrap_socket(self.socket, server_side=True)

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class Tunnel(_Server):
    """Wants a password, notes the address that is `asked` for, and always connects to `port`."""

    def __init__(self, scheme, port, pair=None):
        handler = _Socks if scheme == "socks5" else _Connect
        super().__init__(handler, pair if scheme == "https" else None)
        self.url = f"{scheme}://me:s3c%40ret@{self.address}"
        self.password, self.asked, self._port = "s3c@ret", [], port

    def relay(self, client):
        with socket.create_connection(("127.0.0.1", self._port)) as server, suppress(OSError):
            other = {client: server, server: client}
            while data := (source := select(list(other), [], [])[0][0]).recv(65536):
                other[source].sendall(data)


class _Connect(BaseHTTPRequestHandler):
    def do_CONNECT(self):
        wanted = base64.b64encode(f"me:{self.server.password}".encode()).decode()
        allowed = self.headers["Proxy-Authorization"] == f"Basic {wanted}"
        self.send_response(200 if allowed else 407)
        self.end_headers()
        if allowed:
            self.server.asked.append(self.path)
            self.server.relay(self.connection)


class _Socks(socketserver.StreamRequestHandler):
    def handle(self):
        read, write = self.rfile.read, self.wfile.write
        read(read(2)[1])
        write(b"\x05\x02")
        login = (read(read(2)[1]), read(read(1)[0]))
        if login != (b"me", self.server.password.encode()):
            write(b"\x01\x01")
            return
        write(b"\x01\x00")
        host = socket.inet_ntoa(read(4)) if read(4)[3] == 1 else read(read(1)[0]).decode()
        self.server.asked.append(f"{host}:{int.from_bytes(read(2))}")
        write(b"\x05\x00\x00\x01" + bytes(6))
        self.server.relay(self.connection)


class Issuer(_Server):
    """Takes each refresh token once, from a client that names itself in the form."""

    def __init__(self, id_token, pair):
        super().__init__(_Tokens, pair)
        self.url, self.id_token, self.refreshes = f"https://{self.address}", id_token, 0


class _Tokens(BaseHTTPRequestHandler):
    def do_GET(self):
        self._answer(200, token_endpoint=f"{self.server.url}/token")

    def do_POST(self):
        issuer = self.server
        form = parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())
        if "client_id" not in form or form["refresh_token"] != [f"refresh-{issuer.refreshes}"]:
            self._answer(400, error="invalid_grant")
            return
        issuer.refreshes += 1
        self._answer(200, id_token=issuer.id_token, refresh_token=f"refresh-{issuer.refreshes}")

    def _answer(self, status, **fields):
        body = json.dumps(fields).encode()
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)
