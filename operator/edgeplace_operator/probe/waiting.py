"""How long a datagram lay in a socket. On a busy node that can be many times its round trip."""

import struct
import sys
import time

if sys.platform == "linux":
    import fcntl

_SIOCGSTAMP = 0x8906
_TIMEVAL = struct.Struct("@ll")


def seconds_waited(socket: int) -> float:
    """Since the kernel took in the datagram that was read last, or 0 where it does not say.

    The first call on a socket has the kernel start noting that time.
    """
    if sys.platform != "linux":
        return 0.0
    try:
        stamp = fcntl.ioctl(socket, _SIOCGSTAMP, bytes(_TIMEVAL.size))
    except OSError:
        return 0.0
    seconds, microseconds = _TIMEVAL.unpack(stamp)
    return max(0.0, time.time() - float(seconds + microseconds / 1e6))
