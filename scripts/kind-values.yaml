image:
  pullPolicy: Never
extender:
  service:
    # The configurations in scheduler/ call this address.
    clusterIP: 10.96.0.88
