image:
  pullPolicy: Never
extender:
  enabled: true
  service:
    # The configurations in scheduler/ call this address.
    clusterIP: 10.96.0.88
