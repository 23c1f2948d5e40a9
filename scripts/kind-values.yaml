image:
  pullPolicy: Never
extender:
  enabled: true
  service:
    # The scheduler configuration in kind-config.yaml calls this address.
    clusterIP: 10.96.0.88
    type: NodePort
    nodePort: 30888
