# An ordinary Deployment, placed near its clients: kubectl apply -f examples/pods/
apiVersion: apps/v1
kind: Deployment
metadata:
  name: lobby
spec:
  replicas: 2
  selector:
    matchLabels: {app: lobby}
  template:
    metadata:
      labels: {app: lobby}
      annotations:
        edgeplace.dev/clients: |
          - {site: lon, weight: 3}
          - {site: fra, accessMs: 4}
        edgeplace.dev/max-latency-ms: "40"
    spec:
      # Without this line kube-scheduler places the pods, by latency if it has the extender.
      schedulerName: edgeplace
      containers:
        - name: lobby
          image: registry.k8s.io/pause:3.10
          resources:
            requests: {cpu: 100m, memory: 32Mi}
