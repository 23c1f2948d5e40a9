"""Simulated kubelets whose pods can be struck without a wait."""

import time

from sandbox.chaos.facts import uid
from sandbox.client import Api, Body
from sandbox.kubelets import Kubelets
from sandbox.pods import PodRun, Verdict


class FailingKubelets(Kubelets):
    """Each way to strike tells whether the pod's server was running."""

    def __init__(self, api: Api) -> None:
        super().__init__(api, start_delay=0.2, stop_delay=0.2)

    def end_server(self, pod: Body, code: int) -> bool:
        with self._lock:
            if run := self._run_of(pod):
                run.containers[0].exit(time.monotonic(), code)
                self._review(self._pods[pod["spec"]["nodeName"]][uid(pod)])
            return bool(run)

    def evict_for_pressure(self, pod: Body) -> bool:
        with self._lock:
            if run := self._run_of(pod):
                why = Verdict("Evicted", "The node was low on resource: memory. ", True)
                run.terminate(0, 0, why)
                self._review(self._pods[pod["spec"]["nodeName"]][uid(pod)])
            return bool(run)

    def _run_of(self, pod: Body) -> PodRun | None:
        known = self._pods[pod["spec"]["nodeName"]].get(uid(pod))
        return known.run if known and known.run and known.run.containers[0].running else None
