# A cloud-gaming renderer. A replica is opened only where the latency it saves is worth its cost:
# raise replicaCost and the replicas thin out, as far as maxLatencyMs lets them.
---
apiVersion: edgeplace.dev/v1alpha1
kind: Renderer
metadata: {name: cloud-play}
spec:
  demand:
    - {name: frankfurt, site: fra, load: 40}
    - {name: amsterdam, site: ams, load: 25}
    - {name: london, site: lon, load: 20}
    - {name: warsaw, site: waw, load: 15}
    - {name: stockholm, site: sto, load: 5}
    - {name: lisbon, location: {latitude: 38.72, longitude: -9.14}, load: 10}
    - {name: boston, location: {latitude: 42.36, longitude: -71.06}, load: 30}
  maxLatencyMs: 25
  replicaCost: 400  # In load x ms, multiplied by the node's edgeplace.dev/cost label.
  ports: [{name: video, containerPort: 8443}]
  template:
    spec:
      containers:
        - name: renderer
          image: registry.example.com/renderer:3.1
          resources:
            requests: {cpu: "2", memory: 8Gi}
            limits: {nvidia.com/gpu: "1"}  # So only the nodes with a GPU are candidates.
