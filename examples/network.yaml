# The round trip between two sites is the first of these that exists: a measurement, the shortest
# path over the links, an estimate from the distance. The cities are real; the figures are made up.
---
apiVersion: edgeplace.dev/v1alpha1
kind: EdgeNetwork
metadata: {name: default}
spec:
  sites:
    - {name: fra, location: {latitude: 50.11, longitude: 8.68}}  # Frankfurt
    - {name: ams, location: {latitude: 52.37, longitude: 4.90}}  # Amsterdam
    - {name: lon, location: {latitude: 51.51, longitude: -0.13}}  # London
    - {name: mad, location: {latitude: 40.42, longitude: -3.70}}  # Madrid
    - {name: sto, location: {latitude: 59.33, longitude: 18.07}}  # Stockholm
    - {name: waw, location: {latitude: 52.23, longitude: 21.01}}  # Warsaw: clients, but no node
    - {name: nyc, location: {latitude: 40.71, longitude: -74.01}}  # New York
    - {name: sfo, location: {latitude: 37.77, longitude: -122.42}}  # San Francisco
    - {name: sao, location: {latitude: -23.55, longitude: -46.63}}  # São Paulo
    - {name: tyo, location: {latitude: 35.68, longitude: 139.69}}  # Tokyo
  links:
    - {from: fra, to: ams, rttMs: 7}
    - {from: ams, to: lon, rttMs: 8}
    - {from: fra, to: mad, rttMs: 28}
    - {from: fra, to: sto, rttMs: 22}
    - {from: fra, to: waw, rttMs: 18, bandwidthMbps: 1000}
    - {from: sto, to: waw, rttMs: 16, bandwidthMbps: 100}
    - {from: lon, to: nyc, rttMs: 72}
    - {from: nyc, to: sfo, rttMs: 64}
---
# The probes write such reports. This one has no measuredAt, so it never goes stale.
apiVersion: edgeplace.dev/v1alpha1
kind: LatencyReport
metadata: {name: lon}
spec:
  from: lon
  targets:
    - {to: ams, rttMs: 7.4}
    - {to: fra, rttMs: 13.1}
    - {to: mad, rttMs: 26.5}
