"""Admission that denies or rewrites the operator's writes, and the webhook that serves it."""

import ssl
import threading
import time
from base64 import b64encode
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

import orjson

from sandbox.client import ApiError, Body
from sandbox.control_plane import ControlPlane

Rewrite = Callable[[Body], None]


@dataclass
class Rule:
    """For `seconds` from the first request that it meets, it denies, or rewrites a pod's spec."""

    request: str
    """Such as `CREATE pods/binding`."""
    seconds: float
    sprung: Callable[[], None]
    rewrite: Rewrite | None = None
    until: float | None = None


class Admission:
    def __init__(self) -> None:
        self._rules: dict[tuple[str, bool], Rule] = {}
        self._lock = threading.Lock()

    def set(self, rule: Rule) -> None:
        with self._lock:
            self._rules[rule.request, bool(rule.rewrite)] = rule

    def clear(self) -> None:
        with self._lock:
            self._rules.clear()

    def review(self, operation: str, resource: str, body: Any) -> Any:
        """Gives the object as it is to be stored, or raises ApiError."""
        with self._lock:
            for rule in self._rules.values():
                if rule.request != f"{operation} {resource}":
                    continue
                if rule.until is None:
                    rule.until = time.monotonic() + rule.seconds
                    rule.sprung()
                if time.monotonic() > rule.until:
                    continue
                if not rule.rewrite:
                    raise ApiError(403, "the studio's policy says no")
                rule.rewrite(body["spec"])
        return body


def add_container(spec: Body) -> None:
    """As a log shipper's injector does. It outlives the server."""
    resources = {"requests": {"cpu": "100m"}}
    shipper = {"name": "shipper", "image": "localhost/pause:1", "resources": resources}
    spec["containers"].append(shipper)


def raise_requests(spec: Body) -> None:
    resources = spec["containers"][0].setdefault("resources", {})
    resources["requests"] = resources.get("requests", {}) | {"cpu": "1250m"}


def add_toleration(spec: Body) -> None:
    spec.setdefault("tolerations", []).append({"key": "studio", "operator": "Exists"})


@contextmanager
def webhook(plane: ControlPlane, admission: Admission) -> Iterator[None]:
    """Has the API server ask `admission`, on loopback, about the operator's writes."""

    class Handler(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"
        disable_nagle_algorithm = True

        def do_POST(self) -> None:
            review = orjson.loads(self.rfile.read(int(self.headers["Content-Length"])))
            data = orjson.dumps(review | {"response": _answer(admission, review.pop("request"))})
            self.send_response_only(200)
            self.send_header("Content-Type", "application/json")
            self.send_header("Content-Length", str(len(data)))
            self.end_headers()
            self.wfile.write(data)

    class Server(ThreadingHTTPServer):
        request_queue_size = 64

        def handle_error(self, request: object, client_address: object) -> None:
            """An API server that is killed breaks its connections."""

    identity = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    identity.load_cert_chain(*plane.authority.issue("webhook"))
    with Server(("127.0.0.1", 0), Handler) as server:
        server.socket = identity.wrap_socket(server.socket, True, do_handshake_on_connect=False)
        threading.Thread(target=server.serve_forever, name="webhook", daemon=True).start()
        configuration = plane.api.create(_configuration(plane, server.server_port))
        try:
            yield
        finally:
            server.shutdown()
            plane.api.delete(configuration["kind"], "studio")


def _answer(admission: Admission, request: Body) -> Body:
    resource = f"{request['resource']['resource']}/{request.get('subResource', '')}".rstrip("/")
    answer = {"uid": request["uid"], "allowed": True}
    try:
        body = admission.review(request["operation"], resource, request.get("object"))
    except ApiError as error:
        return answer | {"allowed": False, "status": {"code": 403, "message": error.message}}
    if (request["operation"], resource) != ("CREATE", "pods"):
        return answer
    patch = orjson.dumps([{"op": "replace", "path": "/spec", "value": body["spec"]}])
    return answer | {"patchType": "JSONPatch", "patch": b64encode(patch).decode()}


def _configuration(plane: ControlPlane, port: int) -> Body:
    rule = {
        "apiGroups": ["", "edgeplace.dev"],
        "apiVersions": ["*"],
        "operations": ["CREATE", "UPDATE", "DELETE"],
        "resources": ["pods", "pods/binding", "gamesessions/status"],
    }
    ours = "request.userInfo.username.startsWith('system:serviceaccount:edgeplace')"
    hook = {
        "name": "studio.example.com",
        "clientConfig": {
            "url": f"https://127.0.0.1:{port}/",
            "caBundle": b64encode(plane.authority.certificate.read_bytes()).decode(),
        },
        "rules": [rule],
        "matchConditions": [{"name": "ours", "expression": ours}],
        "admissionReviewVersions": ["v1"],
        "sideEffects": "None",
    }
    return {
        "apiVersion": "admissionregistration.k8s.io/v1",
        "kind": "MutatingWebhookConfiguration",
        "metadata": {"name": "studio"},
        "webhooks": [hook],
    }
