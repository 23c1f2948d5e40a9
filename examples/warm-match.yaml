# A match that takes a ready server from the pool in serverpool.yaml.
---
apiVersion: edgeplace.dev/v1alpha1
kind: GameSession
metadata: {name: quick-play}
spec:
  pool: skirmish  # In place of a template and ports.
  players:
    - {name: ida, site: fra}
    - {name: jon, site: ams}
  maxLatencyMs: 30
  warmDetourMs: 10  # How much more mean round trip it accepts for a server that is ready now.
  data: {map: harbour}  # The server reads it from the file $EDGEPLACE_MATCH_FILE.
