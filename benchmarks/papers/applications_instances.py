"""Application problems: the paper's, QAPLIB's, and ones in which capacity is tight."""

import csv
from pathlib import Path
from typing import Any

import numpy as np

from edgeplace.applications import Problem

_GRID = 150


def slots(
    seed: int, components: int, servers: int, count: int = 1, ratio: float | None = None
) -> list[Problem]:
    """The paper's Table 2 and random walk, by default for a communication-intensive application.

    With `ratio`, traffic is scaled to cost that many times as much as computing, on average.
    """
    random = np.random.default_rng([seed, components, servers])
    cells, user = random.integers(_GRID, size=(servers, 2)), random.integers(_GRID, size=2)
    distance = np.abs(cells[:, None] - cells).sum(axis=2)

    def around(mean: Any) -> Any:
        return np.abs(random.normal(mean, np.sqrt(0.2 * mean)))

    # Loads up to 10 would need traffic below the table's least for a ratio of 1, and the user's
    # traffic would outweigh both. So a ratio gets the loads of the computation-intensive column.
    most_load = 10.0 if ratio is None else 1e7
    most_traffic = 1e7
    if ratio is not None:
        most_traffic = ratio * 5.5 * most_load / (0.5 * distance.mean() * (components - 1))
    problems = []
    for _ in range(count):
        traffic = random.uniform(1, most_traffic, (components, components))
        np.fill_diagonal(traffic, 0)
        problems.append(
            Problem(
                node_rtt=distance,
                user_rtt=np.abs(cells - user).sum(axis=1),
                node_cost=around(random.uniform(1, 10, servers)),
                load=around(random.uniform(0, most_load, components)),
                user_traffic=random.uniform(1, 20, components),
                traffic=traffic,
                state_size=random.uniform(10, 40, components),
                transfer_cost=random.random(),
                colocation=False,
            )
        )
        user = np.clip(user + random.integers(-1, 2, size=2), 0, _GRID - 1)
    return problems


def tight(seed: int, components: int, nodes: int, slack: float) -> Problem:
    """Sparse traffic and two resources. Nodes hold a hidden packing and the share `slack` more."""
    random = np.random.default_rng([seed, components, nodes])
    places = random.uniform(0, 30, (nodes + 1, 2))
    rtt = np.linalg.norm(places[:, None] - places, axis=2)
    demand = random.integers(1, 20, (components, 2))
    capacity = np.zeros((nodes, 2))
    np.add.at(capacity, random.permutation(components) % nodes, demand)
    talks = np.triu(random.random((components, components)) < 3 / components, 1)
    return Problem(
        node_rtt=rtt[1:, 1:],
        user_rtt=rtt[0, 1:],
        node_cost=random.uniform(1, 3, nodes),
        load=random.uniform(0, 30, components),
        user_traffic=random.uniform(0, 5, components) * (random.random(components) < 0.3),
        traffic=random.uniform(1, 10, talks.shape) * talks,
        demand=demand,
        capacity=np.floor(capacity * (1 + slack)),
    )


def qaplib(folder: Path) -> dict[str, tuple[Problem, float]]:
    """Each instance, and its best known value, from the smallest to the largest."""
    with (folder / "values.csv").open(encoding="utf-8", newline="") as file:
        rows = sorted(csv.DictReader(file), key=lambda row: int(row["n"]))
    found = {}
    for row in rows:
        size, numbers = int(row["n"]), (folder / f"{row['instance']}.dat").read_text().split()
        traffic, rtt = np.array(numbers[1:], dtype=np.float64).reshape(2, size, size)
        problem = Problem(
            node_rtt=rtt, user_rtt=0, load=np.zeros(size), traffic=traffic, colocation=False
        )
        found[row["instance"]] = problem, float(row["value"])
    return found
