"""The usual ways to size a stock of ready servers, as peers of `edgeplace.pools`.

Each gives every site's target of idle and starting servers, before any limit of room.
"""

import numpy as np

from edgeplace._shared.arrays import Ints


def equal_buffer(in_use: Ints, servers: int) -> Ints:
    """The same number at every site."""
    return np.full(len(in_use), servers)


def percentage_buffer(in_use: Ints, percent: float, minimum: int) -> Ints:
    """A percentage of the servers that each site has in use, and at least a minimum.

    Agones' buffer autoscaler counts its percentage of the whole fleet: its p is 100 p / (100 - p)
    here. Its `minReplicas` counts the servers in use too; a minimum of idle ones serves better.
    """
    return np.maximum(np.ceil(in_use * percent / 100), minimum).astype(np.int64)
