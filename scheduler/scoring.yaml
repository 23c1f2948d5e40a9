# As default.yaml, but latency is a score, which a lower weight lets other preferences outvote.
# It is slower: kube-scheduler makes two calls for each pod, and scores every node in the bound.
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
  - urlPrefix: http://10.96.0.88:8888
    filterVerb: filter
    prioritizeVerb: prioritize
    preemptVerb: preempt
    # One point is then 2,000, and the default plugins together give 1,400 at most.
    weight: 200
    nodeCacheCapable: true
    httpTimeout: 2s
    ignorable: true
