name: kind

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  kind:
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: azure/setup-helm@v4
        with:
          version: v4.3.2
      - uses: helm/kind-action@v1
        with:
          version: v0.33.0
          install_only: true
      - run: make kind
      - run: scripts/kind-check.sh
      - name: Show the cluster
        if: failure()
        run: |
          kubectl get edgeplace,pods,events --all-namespaces --output wide
          kubectl --namespace edgeplace-system logs --selector app.kubernetes.io/name=edgeplace --prefix --tail 200

  e2e:
    runs-on: ubuntu-24.04
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: azure/setup-helm@v4
        with:
          version: v3.19.0
      - uses: helm/kind-action@v1
        with:
          version: v0.33.0
          install_only: true
      - run: make e2e E2E_CLUSTER=kind
