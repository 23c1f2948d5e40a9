# Replaces the chart's name, or the whole prefix, in the names of the objects.
nameOverride: ""
fullnameOverride: ""
# Added to every object.
commonLabels: {}

# No image is published. Build the Dockerfile, then load or push it: see docs/installing.md.
image:
  repository: localhost/edgeplace
  # By default, the chart's appVersion. Quote it: YAML reads 1.0 as 1, and 0123456 as 42798.
  tag: ""
  # Such as sha256:..., in place of the tag.
  digest: ""
  pullPolicy: IfNotPresent
# Such as [{name: registry-login}].
imagePullSecrets: []

crds:
  # Install and upgrade the CRDs. An uninstall always keeps them, and so your resources.
  install: true

rbac:
  # Add the workload kinds to the built-in view, edit and admin roles. Whoever may create a
  # workload may in effect create pods in its namespace.
  aggregate: true

# One replica holds the Lease and writes. The others keep warm caches and answer the extender.
replicaCount: 2
# How long a leader that has crashed keeps the Lease. A clean shutdown hands over at once.
leaseDurationSeconds: 10

# Place work in these namespaces only, and have no right to write in others. They must exist.
# Empty means all. Pods are still read everywhere, because they take room on nodes.
watchNamespaces: []

log:
  # debug, info, warning or error.
  level: info
  # text or json.
  format: text

placement:
  # By problem: sessions, renderers, vr, services or applications. Such as {sessions: map-mind}.
  # The default is auto.
  algorithms: {}
  # A cap on each solve.
  timeLimitSeconds: 10
  # Leaves nearly full sites to the matches that have no other site as near.
  scarcityPricing: true
  # Gathers new sessions for this long, and places them together. Players wait for it.
  batchWindowSeconds: 0

# When long-lived workloads move. A match never does. null keeps the operator's default, which
# `edgeplace run --help` shows.
moves:
  # The share of its cost that a workload must save, from 0 to 1.
  minGain: null
  # How long that gain must last.
  holdSeconds: null
  # How long a workload rests between moves for gain.
  cooldownSeconds: null
  # The most moves in progress at once. Replacing a lost replica is exempt.
  maxConcurrent: null
  # How long an old pod stays after its clients were pointed elsewhere.
  drainSeconds: null
  # How long a replica may be unready before it is given up.
  startTimeoutSeconds: null

# More flags for `edgeplace run`, and more variables as in a container's `env`.
extraArgs: []
extraEnv: []

# There is no cpu limit, because a throttled leader places late and may lose its Lease.
resources:
  requests:
    cpu: 250m
    memory: 512Mi
  limits:
    memory: 2Gi
priorityClassName: ""
nodeSelector:
  kubernetes.io/os: linux
tolerations: []
# When empty, the replicas prefer different nodes.
affinity: {}
topologySpreadConstraints: []
podLabels: {}
podAnnotations: {}
# These two meet the `restricted` Pod Security level. The image works under any user ID.
podSecurityContext:
  runAsNonRoot: true
  seccompProfile:
    type: RuntimeDefault
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities:
    drop: [ALL]

podDisruptionBudget:
  enabled: true
  maxUnavailable: 1

# Answers kube-scheduler about annotated pods. It has no effect until kube-scheduler's
# configuration names it.
extender:
  enabled: true
  port: 8888
  # kube-scheduler has no cluster DNS, so give it a fixed clusterIP or a nodePort.
  service:
    # ClusterIP or NodePort.
    type: ClusterIP
    clusterIP: ""
    nodePort: null
  # A Secret with tls.crt and tls.key, and in ca.crt the authority of kube-scheduler's client
  # certificate. With it the extender speaks mutual TLS, and serves /bind too. Use an authority
  # of its own: the cluster's would let every kubelet and certificate user bind pods.
  tlsSecretName: ""

# One on each node, to measure the round trips between sites. Probes use the host's network, so
# the release's namespace must allow the `privileged` Pod Security level.
probe:
  enabled: true
  # UDP. Open it between sites, and to the clients that measure their own way in.
  port: 9770
  # TCP, on the node's internal address.
  metricsPort: 9771
  # Between echoes to one site.
  intervalSeconds: 2
  # Replies a second to one source address.
  rateLimit: 100
  # How many are replaced at once. Offline nodes count too, so a smaller share can stall an upgrade.
  maxUnavailable: 51%
  # No requests: during an upgrade a waiting match would take the room, and the new probe stay out.
  resources:
    requests:
      cpu: "0"
      memory: "0"
    limits:
      memory: 128Mi
  priorityClassName: ""
  nodeSelector:
    kubernetes.io/os: linux
  # Nodes that are tainted for game servers need a probe too.
  tolerations:
    - operator: Exists
  podAnnotations: {}

metrics:
  # Serves /metrics, /healthz and /readyz.
  port: 8080
  # These two need the Prometheus Operator. Give them the labels that your Prometheus selects,
  # such as {release: kube-prometheus-stack}.
  serviceMonitor:
    enabled: false
    labels: {}
    interval: 30s
  prometheusRule:
    enabled: false
    labels: {}
    # Names of alerts to leave out.
    disabled: []
  # ConfigMaps for Grafana's dashboard sidecar.
  dashboards:
    enabled: false
    # By default, the release's.
    namespace: ""
    labels:
      grafana_dashboard: "1"
    annotations: {}

# For the operator's pods. A NetworkPolicy does not apply to probes, which use the host's network.
networkPolicy:
  enabled: false
  # Who may scrape, and who may call the extender, as NetworkPolicy peers. Empty means anyone.
  # kube-scheduler calls from the address of a control-plane node: use an ipBlock.
  metricsFrom: []
  extenderFrom: []
  # The only traffic out. Name the API server's own addresses and port, not its Service's.
  apiServer:
    to: []
    ports: [443, 6443]
