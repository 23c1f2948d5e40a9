"""What the decentralised algorithms know of the network between the nodes."""

import numpy as np
from numpy.typing import ArrayLike

from edgeplace._shared.arrays import Floats, Ints, amounts, integers


def read_topology(
    node_rtt: ArrayLike | None, links: ArrayLike | None, nodes: int
) -> tuple[Floats | None, Ints | None]:
    """Checks a problem's optional `node_rtt` and `links`."""
    if node_rtt is not None:
        node_rtt = amounts("node_rtt", node_rtt, (nodes, nodes), infinite=True)
    if isinstance(links, list | tuple) and not links:
        links = np.zeros((0, 2))
    if links is not None:
        links = integers("links", links, (None, 2), below=nodes)
    return node_rtt, links


def estimate_node_rtt(rtt: Floats) -> Floats:
    """The RTTs between nodes, as the client nearest to each node sees them.

    The difference of a client's RTTs to two nodes is the RTT between them if it sits at one, and
    otherwise less. Nodes with equal columns come out 0 ms apart. There must be a client.
    """
    seen = rtt[rtt.argmin(axis=0)]
    with np.errstate(invalid="ignore"):
        further = np.abs(seen - seen.diagonal()[:, None])
    further[np.isnan(further)] = np.inf
    between: Floats = np.maximum(further, further.T)
    np.fill_diagonal(between, 0.0)
    return between
