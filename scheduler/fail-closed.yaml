# As default.yaml, but while the extender is down, a pod that asks for the resource
# edgeplace.dev/extender waits for it. fail-closed-policy.yaml makes every annotated pod ask.
apiVersion: kubescheduler.config.k8s.io/v1
kind: KubeSchedulerConfiguration
clientConnection:
  kubeconfig: /etc/kubernetes/scheduler.conf
percentageOfNodesToScore: 100
profiles:
  - schedulerName: default-scheduler
    pluginConfig:
      - name: DefaultPreemption
        args: {minCandidateNodesPercentage: 100}
extenders:
  # kube-scheduler can tell pods apart by their resources alone, not by their annotations.
  - urlPrefix: http://10.96.0.88:8888
    filterVerb: nearest
    preemptVerb: preempt
    nodeCacheCapable: true
    httpTimeout: 2s
    ignorable: false
    managedResources:
      - {name: edgeplace.dev/extender, ignoredByScheduler: true}
  # For all pods, so that an annotated one without the resource is still placed by latency.
  - urlPrefix: http://10.96.0.88:8888
    filterVerb: nearest
    preemptVerb: preempt
    nodeCacheCapable: true
    httpTimeout: 2s
    ignorable: true
