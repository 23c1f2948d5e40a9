# A dozen matches. Each gets one pod, on the node that is nearest to its players and has room.
# Change a bound or a player and run `edgeplace plan examples/` again.
---
apiVersion: edgeplace.dev/v1alpha1
kind: GameSession
metadata: {name: rhine-cup}
spec:
  players:  # There are three ways to say where a player is:
    - {name: ana, site: fra, accessMs: 4}  # a site, here with a last mile;
    - {name: ben, latenciesMs: {fra: 9, ams: 14, lon: 21}}  # what the client measured;
    - {name: cleo, location: {latitude: 50.94, longitude: 6.96}}  # coordinates (Cologne).
  maxLatencyMs: 30  # A hard bound on each player's round trip.
  latencyRelaxation: [{afterSeconds: 20, maxLatencyMs: 60}]  # Looser, if it has to wait.
  placementTimeoutSeconds: 120  # Then it is Rejected.
  ports: [{name: game, containerPort: 7777}]  # A UDP host port is chosen with the node.
  template:  # An ordinary pod template.
    spec:
      containers:
        - name: server
          image: registry.example.com/arena:1.4
          resources: {requests: {cpu: "2", memory: 2Gi}}
---
# Three matches are nearest to Amsterdam, which has room for two. Placed together, the one that
# loses least by it goes elsewhere.
apiVersion: edgeplace.dev/v1alpha1
kind: GameSession
metadata: {name: canal-duel}
spec:
  players:
    - {name: daan, site: ams}
    - {name: eva, site: ams}
  maxLatencyMs: 30
  ports: [{name: game, containerPort: 7777}]
  template:
    spec:
      containers:
        - name: server
          image: registry.example.com/arena:1.4
          resources: {requests: {cpu: "2", memory: 2Gi}}
---
apiVersion: edgeplace.dev/v1alpha1
kind: GameSession
metadata: {name: canal-rematch}
spec:
  players:
    - {name: femke, site: ams}
    - {name: gijs, site: ams}
    - {name: hugo, site: ams}
  maxLatencyMs: 30
  ports: [{name: game, containerPort: 7777}]
  template:
    spec:
      containers:
        - name: server
          image: registry.example.com/arena:1.4
          resources: {requests: {cpu: "2", memory: 2Gi}}
---
apiVersion: edgeplace.dev/v1alpha1
kind: GameSession
metadata: {name: channel-derby}
spec:
  players:
    - {name: iris, site: ams}
    - {name: joost, site: ams}
    - {name: kate, site: lon}
  maxLatencyMs: 30
  ports: [{name: game, containerPort: 7777}]
  template:
    spec:
      containers:
        - name: server
          image: registry.example.com/arena:1.4
          resources: {requests: {cpu: "2", memory: 2Gi}}
---
apiVersion: edgeplace.dev/v1alpha1
kind: GameSession
metadata: {name: iberia-open}
spec:
  players:
    - {name: luis, location: {latitude: 38.72, longitude: -9.14}}  # Lisbon
    - {name: marta, location: {latitude: 41.39, longitude: 2.17}}  # Barcelona
  maxLatencyMs: 30
  ports: [{name: game, containerPort: 7777}]
  template:
    spec:
      containers:
        - name: server
          image: registry.example.com/arena:1.4
          resources: {requests: {cpu: "2", memory: 2Gi}}
---
# Warsaw has players and no node. This match also reserves bandwidth on the links it crosses.
apiVersion: edgeplace.dev/v1alpha1
kind: GameSession
metadata: {name: baltic-league}
spec:
  players:
    - {name: nils, site: sto}
    - {name: ola, site: waw}
    - {name: pekka, location: {latitude: 60.17, longitude: 24.94}}  # Helsinki
  maxLatencyMs: 40
  bandwidthMbps: 20
  ports: [{name: game, containerPort: 7777}]
  template:
    spec:
      containers:
        - name: server
          image: registry.example.com/arena:1.4
          resources: {requests: {cpu: "2", memory: 2Gi}}
---
apiVersion: edgeplace.dev/v1alpha1
kind: GameSession
metadata: {name: east-coast}
spec:
  players:
    - {name: quinn, location: {latitude: 42.36, longitude: -71.06}}  # Boston
    - {name: rosa, location: {latitude: 43.65, longitude: -79.38}}  # Toronto
  maxLatencyMs: 30
  ports: [{name: game, containerPort: 7777}]
  template:
    spec:
      containers:
        - name: server
          image: registry.example.com/arena:1.4
          resources: {requests: {cpu: "2", memory: 2Gi}}
---
apiVersion: edgeplace.dev/v1alpha1
kind: GameSession
metadata: {name: west-coast}
spec:
  players:
    - {name: sam, location: {latitude: 47.61, longitude: -122.33}}  # Seattle
    - {name: tess, location: {latitude: 34.05, longitude: -118.24}}  # Los Angeles
  maxLatencyMs: 30
  ports: [{name: game, containerPort: 7777}]
  template:
    spec:
      containers:
        - name: server
          image: registry.example.com/arena:1.4
          resources: {requests: {cpu: "2", memory: 2Gi}}
---
apiVersion: edgeplace.dev/v1alpha1
kind: GameSession
metadata: {name: copa-sul}
spec:
  players:
    - {name: ulisses, location: {latitude: -22.91, longitude: -43.17}}  # Rio de Janeiro
    - {name: vera, location: {latitude: -34.6, longitude: -58.38}}  # Buenos Aires
  maxLatencyMs: 40
  ports: [{name: game, containerPort: 7777}]
  template:
    spec:
      containers:
        - name: server
          image: registry.example.com/arena:1.4
          resources: {requests: {cpu: "2", memory: 2Gi}}
---
apiVersion: edgeplace.dev/v1alpha1
kind: GameSession
metadata: {name: east-asia}
spec:
  players:
    - {name: wataru, location: {latitude: 34.69, longitude: 135.5}}  # Osaka
    - {name: yuna, location: {latitude: 37.57, longitude: 126.98}}  # Seoul
  maxLatencyMs: 30
  ports: [{name: game, containerPort: 7777}]
  template:
    spec:
      containers:
        - name: server
          image: registry.example.com/arena:1.4
          resources: {requests: {cpu: "2", memory: 2Gi}}
---
apiVersion: edgeplace.dev/v1alpha1
kind: GameSession
metadata: {name: down-under}
spec:
  players:
    - {name: zoe, location: {latitude: -37.81, longitude: 144.96}}  # Melbourne
    - {name: arlo, location: {latitude: -27.47, longitude: 153.03}}  # Brisbane
  maxLatencyMs: 30
  ports: [{name: game, containerPort: 7777}]
  template:
    spec:
      containers:
        - name: server
          image: registry.example.com/arena:1.4
          resources: {requests: {cpu: "2", memory: 2Gi}}
---
# No node is within 60 ms of South Africa, so this match waits, and says why.
apiVersion: edgeplace.dev/v1alpha1
kind: GameSession
metadata: {name: cape-clash}
spec:
  players:
    - {name: bongani, location: {latitude: -33.92, longitude: 18.42}}  # Cape Town
    - {name: carmen, location: {latitude: -26.2, longitude: 28.05}}  # Johannesburg
  maxLatencyMs: 60
  ports: [{name: game, containerPort: 7777}]
  template:
    spec:
      containers:
        - name: server
          image: registry.example.com/arena:1.4
          resources: {requests: {cpu: "2", memory: 2Gi}}
