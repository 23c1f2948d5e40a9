# VR servers shared by several games. Users of one game should see the same world at the same time,
# so the servers, seats and quality levels are chosen for the best mean quality of experience.
---
apiVersion: edgeplace.dev/v1alpha1
kind: VRFleet
metadata: {name: holodeck}
spec:
  maxServers: 2
  serverCapacity: 40  # A user takes from 5 (360p) to 13 (4k).
  maxLatencyMs: 25
  cloudEndpoint: vr.example.com:9000  # For users who get no seat at the edge.
  ports: [{name: stream, containerPort: 9000}]
  template:
    spec:
      containers:
        - name: server
          image: registry.example.com/holodeck:2.0
          resources: {requests: {cpu: "2", memory: 4Gi}}
---
apiVersion: edgeplace.dev/v1alpha1
kind: VRUser
metadata: {name: ada}
spec: {fleet: holodeck, game: museum, site: fra}
---
apiVersion: edgeplace.dev/v1alpha1
kind: VRUser
metadata: {name: bruno}
spec: {fleet: holodeck, game: museum, site: ams}
---
apiVersion: edgeplace.dev/v1alpha1
kind: VRUser
metadata: {name: chloe}
spec: {fleet: holodeck, game: museum, site: lon}
---
apiVersion: edgeplace.dev/v1alpha1
kind: VRUser
metadata: {name: dag}
spec: {fleet: holodeck, game: racing, site: sto, minQuality: 1080p}
---
apiVersion: edgeplace.dev/v1alpha1
kind: VRUser
metadata: {name: edyta}
spec: {fleet: holodeck, game: racing, site: waw}
---
# In Dubai, too far from every node: this user is sent to the cloud.
apiVersion: edgeplace.dev/v1alpha1
kind: VRUser
metadata: {name: farid}
spec: {fleet: holodeck, game: racing, location: {latitude: 25.20, longitude: 55.27}}
