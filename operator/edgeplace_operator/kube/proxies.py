"""Which proxy leads to the API server, by the rules of kubectl."""

import os
from contextlib import suppress
from ipaddress import ip_address, ip_network

from yarl import URL

from edgeplace_operator.kube.login import NoClusterError

SOCKS = ("socks5", "socks5h")


def proxy_for(server: str, configured: str = "", source: str = "proxy-url") -> str | None:
    """A kubeconfig's `proxy-url`, whatever NO_PROXY says; else that of the environment."""
    if configured:
        return _checked(configured, source)
    url = URL(server)
    name = f"{url.scheme.upper()}_PROXY"
    proxy = _variable(name)
    if not proxy or _is_exempt(url):
        return None
    return _checked(proxy if "://" in proxy else f"http://{proxy}", name)


def _variable(name: str) -> str:
    return os.environ.get(name) or os.environ.get(name.lower(), "")


def _checked(proxy: str, source: str) -> str:
    with suppress(ValueError):
        url = URL(proxy)
        if url.host and url.scheme in ("http", "https", *SOCKS):
            return proxy
    # The value is not shown, since it may hold a password.
    raise NoClusterError(f"{source}: must be an http, https or socks5 URL")


def _is_exempt(server: URL) -> bool:
    host = (server.raw_host or "").lower()
    rules = ["127.0.0.0/8", "::1", *_variable("NO_PROXY").lower().split(",")]
    return host == "localhost" or any(_matches(rule.strip(), host, server.port) for rule in rules)


def _matches(rule: str, host: str, port: int | None) -> bool:
    if rule == "*":
        return True
    if rule.count(":") == 1 or "]:" in rule:
        rule, _, only_port = rule.rpartition(":")
        if only_port not in ("", str(port)):
            return False
    try:
        address = ip_address(host)
    except ValueError:
        if rule.startswith((".", "*.")):
            return host.endswith(rule.removeprefix("*"))
        return bool(rule) and f".{host}".endswith(f".{rule}")
    try:
        return address in ip_network(rule.strip("[]"), strict=False)
    except ValueError:
        return False
