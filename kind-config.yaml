# Four sites, and a kube-scheduler that calls the extender. `make kind` uses it; by hand, run
# `kind create cluster --config kind-config.yaml` in this folder.
kind: Cluster
apiVersion: kind.x-k8s.io/v1alpha4
name: edgeplace
networking:
  # Holds the extender's address, 10.96.0.88.
  serviceSubnet: 10.96.0.0/16
nodes:
  - role: control-plane
    labels: {edgeplace.dev/site: fra}
    extraMounts:
      - {hostPath: ./scheduler, containerPath: /etc/edgeplace, readOnly: true}
    # Without an apiVersion, kind fits the patch to the kubeadm of the node's image.
    kubeadmConfigPatches:
      - |
        kind: ClusterConfiguration
        scheduler:
          extraArgs:
            config: /etc/edgeplace/default.yaml
          extraVolumes:
            - name: edgeplace
              hostPath: /etc/edgeplace
              mountPath: /etc/edgeplace
              readOnly: true
              pathType: Directory
  - role: worker
    labels: {edgeplace.dev/site: fra}
  - role: worker
    labels: {edgeplace.dev/site: ams}
  - role: worker
    labels: {edgeplace.dev/site: lon}
  - role: worker
    labels: {edgeplace.dev/site: nyc}
