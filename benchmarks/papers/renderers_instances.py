"""Renderer problems: ARPA's random graphs, real backbones, and facility location files."""

from pathlib import Path

import networkx as nx
import numpy as np
from scipy.sparse import csgraph
from scipy.spatial.distance import cdist

from edgeplace import renderers
from edgeplace._shared.arrays import Floats
from edgeplace.network import great_circle_km


def geometric(
    seed: int, nodes: int = 100, radius: float = 0.2, host_cost: float = 0.07, bound: float = 0.08
) -> renderers.Problem:
    """ARPA's setting: a connected random geometric graph in the unit square."""
    random = np.random.default_rng(seed)
    while True:
        places = random.random((nodes, 2))
        apart = cdist(places, places)
        lengths = np.where(apart <= radius, apart, 0.0)
        if csgraph.connected_components(lengths)[0] == 1:
            return _on_graph(lengths, random.random(nodes), host_cost, bound)


def backbone(path: Path, seed: int) -> renderers.Problem:
    """A Topology Zoo network with random loads, and costs and bounds in step with its size."""
    graph = nx.Graph(nx.read_graphml(path))
    places = _coordinates(graph)
    rtt = 0.1 + 0.01 * great_circle_km(places[:, None], places)
    lengths = rtt * (nx.to_numpy_array(graph, weight=None) > 0)
    random = np.random.default_rng(seed)
    link = float(lengths[lengths > 0].mean())
    host_cost, bound = link * random.uniform(0.5, 5), link * random.uniform(1, 4)
    return _on_graph(lengths, random.random(len(lengths)), host_cost, bound)


def facility_file(path: Path) -> renderers.Problem:
    """An instance in OR-Library's format, without its capacities."""
    words = path.read_text().split()
    nodes, points = int(words[0]), int(words[1])
    host_cost = np.array(words[3 : 2 + 2 * nodes : 2], dtype=np.float64)
    rows = np.array(words[2 + 2 * nodes :], dtype=np.float64).reshape(points, nodes + 1)
    return renderers.Problem(rtt=rows[:, 1:], load=1, host_cost=host_cost)


def scattered(seed: int, points: int, nodes: int, fill: float = 0.0) -> renderers.Problem:
    """Points and unequally priced nodes in a square 100 ms wide.

    With `fill`, a replica takes only that share of the load that it would have without a limit.
    """
    random = np.random.default_rng(seed)
    rtt = 1 + 100 * cdist(random.random((points, 2)), random.random((nodes, 2)))
    load = random.integers(1, 20, points)
    spacing = 100 / np.sqrt(nodes / 10)  # Costs are such that about one node in ten opens.
    share = 10 * load.sum() / nodes
    return renderers.Problem(
        rtt=rtt,
        load=load,
        host_cost=0.2 * spacing * share * random.uniform(1, 2, nodes),
        max_latency=1 + spacing,
        max_load=np.ceil(fill * share) if fill else np.inf,
    )


def towns(seed: int, points: int = 50, nodes: int = 16, fill: float = 0.4) -> renderers.Problem:
    """Loads of all sizes in a few towns, with detours, unequal limits and replicas that run now.

    The load is `fill` of what all the nodes could take.
    """
    random = np.random.default_rng(seed)
    centres = random.random((6, 2))
    places = random.choice(centres, points) + random.normal(0, 0.1, (points, 2))
    rtt = 2 + 100 * cdist(places, random.choice(places, nodes, replace=nodes > points))
    load = np.ceil(random.lognormal(2, 0.7, points))
    share = random.choice([1, 1.5, 2], nodes)
    return renderers.Problem(
        rtt=rtt * random.uniform(1, 1.4, rtt.shape),
        load=load,
        host_cost=random.uniform(10, 60) * load.sum() / nodes * random.uniform(1, 2, nodes),
        max_latency=random.uniform(40, 100, points),
        max_load=np.floor(load.sum() / fill * share / share.sum()),
        allowed=random.random(nodes) < 0.9,
        current=random.random(nodes) < 0.2,
        relocation_cost=5 * load.sum() / nodes,
    )


def _on_graph(lengths: Floats, load: Floats, host_cost: float, bound: float) -> renderers.Problem:
    """Every node has demand and can host. As in the paper, `bound` limits load x distance."""
    distance = csgraph.shortest_path(lengths, directed=False)
    return renderers.Problem(
        rtt=distance,
        load=load,
        host_cost=host_cost,
        max_latency=bound / load,
        node_rtt=distance,
        links=np.argwhere(np.triu(lengths)),
        home=np.arange(len(load)),
    )


def _coordinates(graph: nx.Graph) -> Floats:
    """Latitudes and longitudes. A node without them is put amid its neighbours."""
    known = {
        node: np.array([data["Latitude"], data["Longitude"]])
        for node, data in graph.nodes(data=True)
        if "Latitude" in data
    }
    for _ in graph:
        for node in graph:
            if node not in known and (near := [known[n] for n in graph[node] if n in known]):
                known[node] = np.mean(near, axis=0)
    return np.array([known[node] for node in graph])
