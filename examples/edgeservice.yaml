# A service whose replicas grow with their users. It gets the fewest replicas that keep every user
# within the bound.
---
apiVersion: edgeplace.dev/v1alpha1
kind: EdgeService
metadata: {name: voice-chat}
spec:
  users:
    - {name: frankfurt, site: fra, count: 40}
    - {name: london, site: lon, count: 30}
    - {name: warsaw, site: waw, count: 10}
    - {name: new-york, site: nyc, count: 50}
    - {name: seoul, location: {latitude: 37.57, longitude: 126.98}, count: 20}
  maxLatencyMs: 30
  perUser: {cpu: 20m, memory: 10Mi}  # Added to the template's requests for each user.
  ports: [{name: voice, containerPort: 5004}]
  template:
    spec:
      containers:
        - name: mixer
          image: registry.example.com/voice:1.0
          resources: {requests: {cpu: 250m, memory: 128Mi}}
