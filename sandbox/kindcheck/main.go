// Loads a kind configuration as `kind create cluster` does, and prints the kubeadm configuration
// that kind would give its first node, the control plane. It needs no container engine.
//
// Usage: go run . CONFIG KUBERNETES_VERSION
package main

import (
	"fmt"
	"log"
	"os"

	"sigs.k8s.io/kind/pkg/cluster/internal/kubeadm"
	"sigs.k8s.io/kind/pkg/internal/apis/config/encoding"
	"sigs.k8s.io/kind/pkg/internal/patch"
)

func main() {
	log.SetFlags(0)
	if len(os.Args) != 3 {
		log.Fatal("usage: go run . CONFIG KUBERNETES_VERSION")
	}
	cluster, err := encoding.Load(os.Args[1])
	check(err)
	check(cluster.Validate())
	text, err := kubeadm.Config(kubeadm.ConfigData{
		ClusterName:          cluster.Name,
		KubernetesVersion:    os.Args[2],
		ControlPlane:         true,
		ControlPlaneEndpoint: "control-plane:6443",
		APIBindPort:          6443,
		APIServerAddress:     cluster.Networking.APIServerAddress,
		NodeAddress:          "192.0.2.1",
		Token:                kubeadm.Token,
		PodSubnet:            cluster.Networking.PodSubnet,
		ServiceSubnet:        cluster.Networking.ServiceSubnet,
		KubeProxyMode:        string(cluster.Networking.KubeProxyMode),
		IPFamily:             cluster.Networking.IPFamily,
	})
	check(err)
	text, err = patch.KubeYAML(text, cluster.KubeadmConfigPatches, cluster.KubeadmConfigPatchesJSON6902)
	check(err)
	node := cluster.Nodes[0]
	text, err = patch.KubeYAML(text, node.KubeadmConfigPatches, node.KubeadmConfigPatchesJSON6902)
	check(err)
	fmt.Print(text)
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
