apiVersion: v2
name: edgeplace
description: Places game sessions and edge services on the Kubernetes nodes nearest to their users.
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: ">=1.33.0-0"
keywords: [scheduler, edge, latency, game-servers]
