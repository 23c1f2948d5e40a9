# An augmented-reality guide for one visitor in London, placed whole or not at all. The components
# that talk most stay near the user and each other; the heavy, quiet one goes where work is cheap.
---
apiVersion: edgeplace.dev/v1alpha1
kind: EdgeApplication
metadata: {name: city-guide}
spec:
  user: {site: lon, accessMs: 3}
  components:
    - name: tracker
      load: 10  # Multiplied by the node's edgeplace.dev/cost label.
      userTraffic: 8  # Multiplied by the round trip to the user.
      maxLatencyMs: 10
      ports: [{name: pose, containerPort: 6000}]
      template:
        spec:
          containers:
            - name: tracker
              image: registry.example.com/guide-tracker:0.9
              resources: {requests: {cpu: 500m, memory: 512Mi}}
    - name: recognizer
      load: 30
      template:
        spec:
          containers:
            - name: recognizer
              image: registry.example.com/guide-recognizer:0.9
              resources: {requests: {cpu: "1", memory: 2Gi}}
    - name: indexer
      load: 200
      stateSize: 5  # What a move has to carry.
      template:
        spec:
          containers:
            - name: indexer
              image: registry.example.com/guide-indexer:0.9
              resources: {requests: {cpu: "1", memory: 4Gi}}
  traffic:
    - {from: tracker, to: recognizer, volume: 6}
    - {from: recognizer, to: indexer, volume: 0.5}
