#!/bin/sh
# After `make kind`, checks what the sandbox cannot: real kubelets, containers and host ports.
set -eu
kubectl() { command kubectl --context kind-edgeplace "$@"; }
system() { kubectl --namespace edgeplace-system "$@"; }
leader() { system get lease edgeplace --output 'jsonpath={.spec.holderIdentity}'; }

eventually() {
  for _ in $(seq 90); do
    if "$@"; then return; fi
    sleep 2
  done
  echo "error: gave up on: $*" >&2
  return 1
}
has_measured() { kubectl get latencyreports --output json | grep -q rttMs; }
leader_is_not() { now=$(leader) && [ -n "$now" ] && [ "$now" != "$1" ]; }

play() {
  kubectl create --filename - <<MANIFEST
apiVersion: edgeplace.dev/v1alpha1
kind: GameSession
metadata: {name: $1}
spec:
  players: [{name: player, site: $site}]
  ports: [{name: game, containerPort: 8000, protocol: TCP}]
  template:
    spec:
      terminationGracePeriodSeconds: 1
      containers:
        - name: server
          image: $image
          command: [python, -m, http.server, "8000", --directory, /opt/edgeplace/bin]
          readinessProbe: {tcpSocket: {port: 8000}, periodSeconds: 1}
MANIFEST
  kubectl wait --for condition=Ready "gamesession/$1" --timeout 2m
  [ "$(kubectl get "gamesession/$1" --output 'jsonpath={.status.site}')" = "$site" ]
  answers "$1"
}
answers() {
  endpoint=$(kubectl get "gamesession/$1" --output 'jsonpath={.status.address}:{.status.ports[0].port}')
  # From a pod, since not every host can reach the addresses of kind's nodes.
  system exec deployment/edgeplace -- python -c \
    "from urllib.request import urlopen; urlopen('http://$endpoint', timeout=10)"
}

image=$(system get deployment edgeplace --output 'jsonpath={.spec.template.spec.containers[0].image}')
site=$(kubectl get nodes --selector 'edgeplace.dev/site,!node-role.kubernetes.io/control-plane' \
  --output 'jsonpath={.items[0].metadata.labels.edgeplace\.dev/site}')
kubectl delete gamesession check-first check-second --ignore-not-found --cascade=foreground

echo "The probes measure the other sites."
eventually has_measured

echo "A match runs at its player's site, and answers on its host port."
play check-first

echo "New replicas take over, and leave the match running."
before=$(leader)
system rollout restart deployment/edgeplace
system rollout status deployment/edgeplace --timeout 3m
eventually leader_is_not "$before"
play check-second
answers check-first

kubectl delete gamesession check-first check-second
