"""The MAP-MIND paper's instances (its section V-A), and clusters with several nodes to a site."""

import numpy as np
from scipy.sparse.csgraph import connected_components, shortest_path
from scipy.spatial.distance import pdist, squareform

from edgeplace._shared.arrays import Floats
from edgeplace.sessions import Bandwidth, Problem

_LARGE_NODE = (5.0, 32.0, 512.0)
_SMALL_NODE = (1.0, 8.0, 128.0)


def paper_instance(
    seed: int,
    players: int,
    load: float = 0.8,
    *,
    nodes: int = 32,
    mixed: bool = False,
    bounded: bool = True,
    memory: float = 1.0,
    degree: int = 4,
    scale: int = 1,
) -> Problem:
    """Sessions are drawn until they ask for `load` of all CPU. RTTs have a mean of 1.

    The paper draws delay bounds from 0, yet counts no session that no node could serve. Here each
    bound lies between the least that some node can meet and the largest RTT. With a `memory`
    of up to 6.4 GB for a session, memory is as scarce as CPU (the paper's scenario 6).
    """
    random = np.random.default_rng([seed, players, round(load * 100), nodes, mixed])
    rtt = geometric_rtt(random, nodes, degree)
    small = random.random(nodes) < (0.5 if mixed else 0.0)
    capacity = scale * np.where(small[:, None], _SMALL_NODE, _LARGE_NODE)
    demand = random.random((20 * nodes * scale, 3)) * (1.0, memory, 1.0)
    demand = demand[: np.searchsorted(demand[:, 0].cumsum(), load * capacity[:, 0].sum()) + 1]
    total, worst = np.zeros((2, len(demand), nodes))
    for session, access in enumerate(random.integers(nodes, size=(len(demand), players))):
        total[session], worst[session] = rtt[access].sum(axis=0), rtt[access].max(axis=0)
    bound = random.uniform(worst.min(axis=1), rtt.max())
    return Problem(
        total_delay=total,
        worst_delay=worst,
        max_delay=bound if bounded else np.inf,
        demand=demand,
        capacity=capacity,
    )


def cluster_instance(seed: int, sessions: int, sites: int, per_site: int, load: float) -> Problem:
    """Matches of 2 to 10 neighbours, in three pod sizes, on equal nodes in sites."""
    random = np.random.default_rng([seed, sessions, sites, per_site])
    places = random.random((sites, 2))
    total, worst = np.zeros((2, sessions, sites))
    for session, centre in enumerate(random.random((sessions, 2))):
        players = centre + random.normal(0, 0.05, (random.integers(2, 11), 1, 2))
        rtt = 2 + 100 * np.linalg.norm(players - places, axis=2)
        total[session], worst[session] = rtt.sum(axis=0), rtt.max(axis=0)
    pods = np.array([(500, 2**30, 1), (1000, 2**30, 1), (2000, 2**32, 1)])
    demand = pods[random.integers(3, size=sessions)]
    cores = np.ceil(demand[:, 0].sum() / load / (sites * per_site) / 500) / 2
    return Problem(
        total_delay=total.repeat(per_site, axis=1),
        worst_delay=worst.repeat(per_site, axis=1),
        max_delay=worst.min(axis=1) + 25,
        demand=demand,
        capacity=np.tile((1000 * cores, 2**31 * cores, 110), (sites * per_site, 1)),
    )


def linked_instance(seed: int, sessions: int, nodes: int, width: float) -> Problem:
    """Matches of three on a tree of links, each of which carries about `width` matches."""
    random = np.random.default_rng([seed, sessions, nodes])
    # Link n joins node n to an earlier node, so a path is what two ways to the root do not share.
    to_root: list[set[int]] = [set()]
    for node in range(1, nodes):
        to_root.append(to_root[random.integers(node)] | {node})
    routes = [[sorted(one ^ other) for other in to_root] for one in to_root]
    lengths = random.uniform(1, 10, nodes)
    rtt = np.array([[lengths[route].sum() for route in row] for row in routes])
    nearby = np.argsort(rtt, axis=1)[random.integers(nodes, size=sessions)]
    players = np.take_along_axis(nearby, random.integers(min(nodes, 5), size=(sessions, 3)), 1)
    demand = random.uniform(0.2, 1, (sessions, 1))
    return Problem(
        total_delay=rtt[players].sum(axis=1),
        demand=demand,
        capacity=demand.sum() / nodes / 0.8,
        bandwidth=Bandwidth(
            demand=random.integers(5, 16, sessions),
            capacity=np.full(nodes, 10 * width),
            sources=players.tolist(),
            routes=routes,
        ),
    )


def ported_instance(seed: int, sessions: int, sites: int, per_site: int) -> Problem:
    """A cluster at 85% load, where each of four games wants its own fixed host port."""
    cluster = cluster_instance(seed, sessions, sites, per_site, 0.85)
    ports = np.random.default_rng(seed).integers(8, size=(sessions, 1)) == np.arange(4)
    return Problem(
        total_delay=cluster.total_delay,
        worst_delay=cluster.worst_delay,
        max_delay=cluster.max_delay,
        demand=np.hstack([cluster.demand, ports]),
        capacity=np.hstack([cluster.capacity, np.ones((sites * per_site, 4))]),
    )


def geometric_rtt(random: np.random.Generator, nodes: int, degree: int = 4) -> Floats:
    """Shortest paths in a connected random geometric graph.

    At this degree a graph of over 48 nodes is hardly ever connected, so there the radius grows
    until it is.
    """
    links = min(nodes * degree, nodes * (nodes - 1)) // 2
    lengths = pdist(random.random((nodes, 2)))
    while True:
        graph = squareform(np.where(lengths <= np.sort(lengths)[links - 1], lengths, 0))
        if connected_components(graph)[0] == 1:
            rtt: Floats = shortest_path(graph, "D")
            return rtt / float(rtt.sum() / (nodes * (nodes - 1)))
        if nodes > 48:
            links += nodes // 4
        else:
            lengths = pdist(random.random((nodes, 2)))
