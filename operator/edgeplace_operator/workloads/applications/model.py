"""An EdgeApplication as components that are placed, and moved, all together."""

from typing import Any

import numpy as np

from edgeplace import applications
from edgeplace_operator.api.workloads import EdgeApplicationSpec
from edgeplace_operator.cache.latency import Ints, latency_limit
from edgeplace_operator.cache.snapshot import ReconcileRequest, Snapshot
from edgeplace_operator.core.actions import Event, Expose, Outcome
from edgeplace_operator.core.capacity import Flags, Floats
from edgeplace_operator.core.resources import Body
from edgeplace_operator.core.templates import TemplateInfo
from edgeplace_operator.replicas.model import (
    Model,
    Proposal,
    Routing,
    Scope,
    Shortfall,
    Slot,
    Slots,
    View,
)
from edgeplace_operator.scheduler import statuses
from edgeplace_operator.scheduler.filters import Clients
from edgeplace_operator.scheduler.manifests import service_manifest, service_name
from edgeplace_operator.scheduler.statuses import rounded
from edgeplace_operator.workloads.applications.ties import made_cheaper


def ranked_paths(
    snapshot: Snapshot, spec: EdgeApplicationSpec, status: Body, rtt: Floats
) -> tuple[Floats, Floats]:
    """From the user to each node, and between nodes, with what loss and jitter count as."""
    latency_map, index = snapshot.latency_map, snapshot.table.index
    fronts = {component.name for component in spec.components if component.user_traffic}
    hosts, of_user = np.zeros((2, len(index)), dtype=np.bool_)
    for entry in status.get("components") or ():
        if (node := index.get(entry.get("node"))) is not None:
            hosts[node] = True
            of_user[node] |= entry.get("name") in fronts
    from_user = latency_map.ranked([spec.user], rtt[None], of_user[None])[0]
    return from_user, latency_map.ranked_between(hosts)


class ApplicationModel(Model):
    whole = True

    def __init__(self, snapshot: Snapshot, request: ReconcileRequest) -> None:
        super().__init__(snapshot, request)
        self._spec: EdgeApplicationSpec = request.owner.spec
        components = self._spec.components
        self._row = {component.name: row for row, component in enumerate(components)}
        self.parts = self._row.keys()
        self._template_infos = {
            component.name: request.template_info(component, at=f"spec.components[{row}]")
            for row, component in enumerate(components)
        }
        self._rtt, self._source = (
            part[0] for part in snapshot.latency_map.reach([self._spec.user])
        )
        bounds = (component.max_latency_ms for component in components)
        self._limit = np.array([np.inf if ms is None else latency_limit(ms) for ms in bounds])
        self._traffic = np.zeros((len(components), len(components)))
        for entry in self._spec.traffic:
            self._traffic[self._row[entry.from_], self._row[entry.to]] += entry.volume
        self._ranked, self._between = ranked_paths(snapshot, self._spec, self.status, self._rtt)

    def template_info(self, part: str) -> TemplateInfo | None:
        return self._template_infos.get(part)

    def is_complete(self, slots: Slots) -> bool:
        return len(slots) == len(self._row)

    def services(self) -> set[str]:
        return {service_name(self.request.owner, part) for part in self._row}

    def extend(self, scope: Scope) -> Proposal | None:
        sound = self._sound(self._placement(scope.current))
        keep = frozenset(slot for slot in scope.current if sound[self._row[slot.part]])
        return self.solve(Scope(scope.current, keep))

    def solve(self, scope: Scope) -> Proposal | None:
        if not len(self.table):
            return None
        allowed = np.array([self.permitted(part) for part in self._row])
        for slot in scope.current:
            row, index = self._row[slot.part], self.table.index[slot.node]
            allowed[row] &= slot not in scope.keep
            allowed[row, index] = slot not in scope.leave
        demand, room = self.snapshot.capacity.matrices(
            [b.needs for b in self._template_infos.values()]
        )
        problem = self._problem(
            self._placement(scope.current),
            **self._bounded(allowed),
            demand=demand,
            capacity=room,
            surge=True,
        )
        placement = self.snapshot.solve("applications", problem).placement
        if (placement < 0).any():
            return None
        placement = made_cheaper(self.snapshot, problem, placement)
        nodes = (self.table.nodes[index].name for index in placement)
        return Proposal(frozenset(map(Slot, nodes, self._row)))

    def price_of_change(self, before: Slots, after: Slots) -> float:
        problem = self._problem(self._placement(before))
        return applications.evaluate(problem, self._placement(after)).relocation

    def room(self) -> Floats:
        kinds = {
            template_info.revision: part for part, template_info in self._template_infos.items()
        }.values()
        copies = [self.copies(self.template(part).needs) * self.permitted(part) for part in kinds]
        return np.minimum(np.array(copies), len(self._row))

    def shortfall(self, routing: Routing) -> Shortfall:
        """The example is the component with the fewest nodes to go to."""
        unsound = np.flatnonzero(~self._sound(routing.result.placement))
        components = self._spec.components

        def choice(row: int) -> int:
            return int(
                (self.startable(components[row].name) & (self._rtt <= self._limit[row])).sum()
            )

        component = components[min(unsound.tolist(), key=choice)]
        clients = Clients(
            "component", [component.name], [self._spec.user], component.max_latency_ms
        )
        words = f"{len(unsound)} of {len(components)} components have no node that suits them"
        return Shortfall(words, clients, Slot("", component.name), "where the others do not fit in")

    def describe(self, view: View, outcome: Outcome) -> Body:
        slots = frozenset(view.pods)
        self._expose(bool(view.future), outcome)
        running = self.status.get("phase") == "Running"
        if not (slots and (running or self.is_complete(slots))):
            return {"phase": "Pending", "components": []}
        running = running or all(pod.ready for pod in view.pods.values())
        components = [
            {"name": slot.part} | self.entry(pod) | self._service(slot.part)
            for slot, pod in sorted(view.pods.items(), key=lambda item: self._row[item[0].part])
        ]
        return {
            "phase": "Running" if running else "Placed",
            "components": components,
            "cost": self._cost(slots),
            "latencySource": statuses.weakest(self._source[self.flags(slots)].tolist()),
        }

    def _route(self, slots: Slots, layout: Any) -> Routing:
        placement = self._placement(slots)
        result = applications.evaluate(self._problem(placement), placement)
        sound = self._sound(placement)
        return Routing(int(sound.sum()), not sound.all(), result.cost, slots, result)

    def _sound(self, placement: Ints) -> Flags:
        """The components that have a node, and break no rule by being there."""
        rows = np.flatnonzero(placement >= 0)
        nodes, components = placement[rows], self._spec.components
        rtt = self._rtt[nodes]
        talks = np.array([components[row].user_traffic > 0 for row in rows], dtype=np.bool_)
        fine = (rtt <= self._limit[rows]) & ~(talks & np.isinf(rtt))
        cut = np.isinf(self.snapshot.latency_map.node_rtt[np.ix_(nodes, nodes)])
        fine &= ~(cut & (self._traffic[np.ix_(rows, rows)] > 0)).any(axis=1)
        if self._spec.colocation == "Forbidden":
            fine &= np.isin(np.arange(len(rows)), np.unique(nodes, return_index=True)[1])
        return np.isin(np.arange(len(placement)), rows[fine])

    def _cost(self, slots: Slots) -> Body:
        """`relocation` is that of the last move."""
        placement, published = self._placement(slots), self.status.get("components") or ()
        origin = self._placement(
            frozenset(Slot(e.get("node", ""), e.get("name", "")) for e in published)
        )
        plain = {"user_rtt": self._rtt, "node_rtt": self.snapshot.latency_map.node_rtt}
        result = applications.evaluate(self._problem(origin, **plain), placement)
        moved = ((origin != placement) & (origin >= 0) & (placement >= 0)).any()
        relocation = (
            result.relocation if moved else self.status.get("cost", {}).get("relocation", 0)
        )
        parts = {"compute": result.compute, "user": result.user, "traffic": result.traffic}
        parts["relocation"] = relocation
        parts = {"total": sum(parts.values())} | parts
        return statuses.present({name: rounded(value, 6) for name, value in parts.items()})

    def _service(self, part: str) -> Body:
        name = service_name(self.request.owner, part)
        return {"service": name} if name in self.request.services else {}

    def _expose(self, placed: bool, outcome: Outcome) -> None:
        owner, state, existing = self.request.owner, self.request.state, self.request.services
        wanted = {service_name(owner, part): part for part in self._row}
        outcome.actions += [Expose(name, None) for name in sorted(existing - wanted.keys())]
        for name in sorted(wanted.keys() - existing) if placed else ():
            refused = state.blocked.get(name)
            if refused and self.snapshot.now < refused.retry_at:
                outcome.requeue_at(refused.retry_at)
                outcome.events.append(Event("ServiceRefused", refused.message, True, once=True))
            else:
                outcome.actions.append(Expose(name, service_manifest(owner, wanted[name])))

    def _placement(self, slots: Slots) -> Ints:
        placement = np.full(len(self._row), -1)
        for slot in slots:
            if slot.part in self._row:
                placement[self._row[slot.part]] = self.table.index.get(slot.node, -1)
        return placement

    def _bounded(self, allowed: Flags) -> dict[str, Any]:
        """Bounds are on plain round trips, which a problem with penalties does not have."""
        if self.snapshot.latency_map.network.penalty is None:
            return {"allowed": allowed, "max_latency": self._limit}
        return {"allowed": allowed & (self._rtt <= self._limit[:, None])}

    def _problem(self, current: Ints, **options: Any) -> applications.Problem:
        components = self._spec.components
        paths: dict[str, Any] = {"user_rtt": self._ranked, "node_rtt": self._between}
        return applications.Problem(
            node_cost=self.table.cost,
            load=[component.load for component in components],
            user_traffic=[component.user_traffic for component in components],
            traffic=self._traffic,
            state_size=[component.state_size for component in components],
            current=current,
            transfer_cost=self._spec.transfer_cost,
            colocation=self._spec.colocation == "Allowed",
            **(paths | options),
        )
