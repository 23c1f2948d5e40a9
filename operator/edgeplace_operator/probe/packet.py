"""The echo packet. Game clients implement it, so it is public: see docs/measuring.md."""

DEFAULT_PORT = 9770
TOKEN_SIZE = 16
REQUEST_HEADER = b"EDGP\x01\x00\x00\x00"
REPLY_HEADER = b"EDGP\x01\x01\x00\x00"
SIZE = len(REQUEST_HEADER) + TOKEN_SIZE


def request(token: bytes) -> bytes:
    return REQUEST_HEADER + token


def reply_to(datagram: bytes) -> bytes | None:
    """The reply to a request, which is as long as it. Nothing else is answered."""
    if len(datagram) != SIZE or not datagram.startswith(REQUEST_HEADER):
        return None
    return REPLY_HEADER + datagram[-TOKEN_SIZE:]


def token_of_reply(datagram: bytes) -> bytes | None:
    if len(datagram) != SIZE or not datagram.startswith(REPLY_HEADER):
        return None
    return datagram[-TOKEN_SIZE:]
