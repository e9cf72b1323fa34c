apiVersion: kubeadm.k8s.io/v1beta4
kind: InitConfiguration
localAPIEndpoint: { advertiseAddress: 10.0.0.2, bindPort: 443 }
nodeRegistration: { name: node, criSocket: 'unix:///run/containerd/containerd.sock' }
---
apiVersion: kubeadm.k8s.io/v1beta4
kind: ClusterConfiguration
kubernetesVersion: v1.34.0
encryptionAlgorithm: ECDSA-P256
networking: { serviceSubnet: 10.96.0.0/24 }
