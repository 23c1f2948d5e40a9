# Made-up nodes in real cities, for `edgeplace plan` and the sandbox. Do not apply this file to a
# real cluster: label its own nodes instead (kubectl label node NAME edgeplace.dev/site=fra).
---
# Frankfurt: a large site, with a GPU node.
apiVersion: v1
kind: Node
metadata:
  name: fra-1
  labels: {edgeplace.dev/site: fra}
status:
  allocatable: {cpu: "16", memory: 64Gi, pods: "110"}
  addresses: [{type: ExternalIP, address: 203.0.113.11}]
---
apiVersion: v1
kind: Node
metadata:
  name: fra-2
  labels: {edgeplace.dev/site: fra}
status:
  allocatable: {cpu: "8", memory: 32Gi, pods: "110", nvidia.com/gpu: "2"}
  addresses: [{type: ExternalIP, address: 203.0.113.12}]
---
# Amsterdam: room for two matches, so a third goes next door.
apiVersion: v1
kind: Node
metadata:
  name: ams-1
  labels: {edgeplace.dev/site: ams}
status:
  allocatable: {cpu: "4", memory: 16Gi, pods: "110"}
  addresses: [{type: ExternalIP, address: 203.0.113.13}]
---
# London: dearer than the others.
apiVersion: v1
kind: Node
metadata:
  name: lon-1
  labels: {edgeplace.dev/site: lon, edgeplace.dev/cost: "1.5"}
status:
  allocatable: {cpu: "16", memory: 64Gi, pods: "110", nvidia.com/gpu: "1"}
  addresses: [{type: ExternalIP, address: 203.0.113.14}]
---
# Madrid.
apiVersion: v1
kind: Node
metadata:
  name: mad-1
  labels: {edgeplace.dev/site: mad}
status:
  allocatable: {cpu: "8", memory: 32Gi, pods: "110", nvidia.com/gpu: "1"}
  addresses: [{type: ExternalIP, address: 203.0.113.15}]
---
# Stockholm: cheap.
apiVersion: v1
kind: Node
metadata:
  name: sto-1
  labels: {edgeplace.dev/site: sto, edgeplace.dev/cost: "0.7"}
status:
  allocatable: {cpu: "8", memory: 32Gi, pods: "110", nvidia.com/gpu: "1"}
  addresses: [{type: ExternalIP, address: 203.0.113.16}]
---
# New York.
apiVersion: v1
kind: Node
metadata:
  name: nyc-1
  labels: {edgeplace.dev/site: nyc}
status:
  allocatable: {cpu: "16", memory: 64Gi, pods: "110", nvidia.com/gpu: "1"}
  addresses: [{type: ExternalIP, address: 203.0.113.17}]
---
# San Francisco.
apiVersion: v1
kind: Node
metadata:
  name: sfo-1
  labels: {edgeplace.dev/site: sfo}
status:
  allocatable: {cpu: "8", memory: 32Gi, pods: "110"}
  addresses: [{type: ExternalIP, address: 203.0.113.18}]
---
# São Paulo.
apiVersion: v1
kind: Node
metadata:
  name: sao-1
  labels: {edgeplace.dev/site: sao}
status:
  allocatable: {cpu: "8", memory: 32Gi, pods: "110"}
  addresses: [{type: ExternalIP, address: 203.0.113.19}]
---
# Tokyo.
apiVersion: v1
kind: Node
metadata:
  name: tyo-1
  labels: {edgeplace.dev/site: tyo}
status:
  allocatable: {cpu: "8", memory: 32Gi, pods: "110"}
  addresses: [{type: ExternalIP, address: 203.0.113.20}]
---
# Sydney is not in network.yaml, so its node says where it is. It also has its own host ports, and
# a name for clients to use in place of its address.
apiVersion: v1
kind: Node
metadata:
  name: syd-1
  labels:
    edgeplace.dev/site: syd
    edgeplace.dev/latitude: 33.87S
    edgeplace.dev/longitude: 151.21E
    edgeplace.dev/port-range: 27015-27030
  annotations: {edgeplace.dev/address: syd.example.com}
status:
  allocatable: {cpu: "8", memory: 32Gi, pods: "110"}
  addresses: [{type: ExternalIP, address: 203.0.113.21}]
