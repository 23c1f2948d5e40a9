# kube-scheduler with the edgeplace extender. While the extender is down, every pod is scheduled
# as if it did not exist. docs/pods.md explains each setting.
apiVersion: kubescheduler.config.k8s.io/v1
kind: KubeSchedulerConfiguration
clientConnection:
  kubeconfig: /etc/kubernetes/scheduler.conf
# Above 100 nodes the search would stop early, often before the nearest node.
percentageOfNodesToScore: 100
profiles:
  - schedulerName: default-scheduler
    pluginConfig:
      # Likewise the search for pods to preempt.
      - name: DefaultPreemption
        args: {minCandidateNodesPercentage: 100}
extenders:
  # The chart's extender.service.clusterIP: kube-scheduler has no cluster DNS.
  - urlPrefix: http://10.96.0.88:8888
    # filter and prioritize in one call. It keeps only the nearest nodes, so list others first.
    filterVerb: nearest
    preemptVerb: preempt
    nodeCacheCapable: true
    httpTimeout: 2s
    ignorable: true
