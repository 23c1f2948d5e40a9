# Game servers that are started ahead of their matches. warm-match.yaml takes one.
---
apiVersion: edgeplace.dev/v1alpha1
kind: ServerPool
metadata: {name: skirmish}
spec:
  warmRatio: 0.99  # Each site's stock follows its demand, so that this share of matches starts warm.
  maxIdle: 20  # Over all sites, whatever the demand.
  sites:
    - {name: fra, min: 2}  # Ready even before the first match. minPerSite does that everywhere.
    - {name: nyc, min: 1}
    - {name: lon, max: 0}  # It is dear, so matches there start cold or go next door.
  # sdk: Agones  # For a server that was built with an Agones SDK.
  ports: [{name: game, containerPort: 7777}]
  template:
    spec:
      containers:
        - name: server
          image: registry.example.com/skirmish:2.0
          resources: {requests: {cpu: 250m, memory: 256Mi}}
          readinessProbe:  # Without one, a server counts as ready once its process starts.
            {tcpSocket: {port: 7777}, periodSeconds: 1}
