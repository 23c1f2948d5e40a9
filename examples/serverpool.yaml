# Servers that are started ahead of their matches, and a match that takes one.
---
apiVersion: edgeplace.dev/v1alpha1
kind: ServerPool
metadata: {name: skirmish}
spec:
  sites: [{name: fra, min: 1}]  # Beyond this, each site's stock follows its demand.
  ports: [{name: game, containerPort: 7777}]
  template:
    spec:
      containers:
        - name: server
          image: registry.example.com/skirmish:2.0
          resources: {requests: {cpu: 250m, memory: 256Mi}}
---
apiVersion: edgeplace.dev/v1alpha1
kind: GameSession
metadata: {name: quick-play}
spec:
  pool: skirmish
  players:
    - {name: ida, site: fra}
    - {name: jon, site: ams}
  maxLatencyMs: 30
  data: {map: harbour}  # The server reads it from the file $EDGEPLACE_MATCH_FILE.
