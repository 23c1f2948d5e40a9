"""The labels and annotations that edgeplace reads and writes. Stored objects depend on them."""

PREFIX = "edgeplace.dev/"
SCHEDULER = "edgeplace"

# Labels of nodes.
SITE = PREFIX + "site"
ZONE = "topology.kubernetes.io/zone"
REGION = "topology.kubernetes.io/region"
LATITUDE = PREFIX + "latitude"
LONGITUDE = PREFIX + "longitude"
COST = PREFIX + "cost"
VR_CAPACITY = PREFIX + "vr-capacity"
PORT_RANGE = PREFIX + "port-range"

# An annotation that users set on nodes, and that the operator sets on its pods.
ADDRESS = PREFIX + "address"

# Annotations that users set on pods or workloads.
CLIENTS = PREFIX + "clients"
MAX_LATENCY = PREFIX + "max-latency-ms"
DO_NOT_MOVE = PREFIX + "do-not-move"

# An annotation that the operator changes on a pod, so that kube-scheduler tries it again.
RETRIED = PREFIX + "retried-at"

# A resource that no node has or needs. Asking for it ties a pod to a fail-closed extender.
EXTENDER = PREFIX + "extender"

# Labels of the operator's pods, beside SITE.
KIND = PREFIX + "kind"
WORKLOAD = PREFIX + "workload"
COMPONENT = PREFIX + "component"
SERVING = PREFIX + "serving"
POOL = PREFIX + "pool"

# Annotations of the operator's pods. With the statuses, they are all of its durable state.
NODE = PREFIX + "node"
PORTS = PREFIX + "ports"
PART = PREFIX + "part"
REVISION = PREFIX + "revision"
SEATS = PREFIX + "seats"
BANDWIDTH = PREFIX + "bandwidth"
MOVE = PREFIX + "move"
DRAINING = PREFIX + "draining"
MATCH = PREFIX + "match"
START = PREFIX + "start"
SERVER = PREFIX + "server"
# POOL is an annotation too, since a label cannot hold a long name.

# A variable that the operator sets in each container of a template.
NODE_VARIABLE = "EDGEPLACE_NODE"
