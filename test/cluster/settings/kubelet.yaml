apiVersion: kubelet.config.k8s.io/v1beta1
kind: KubeletConfiguration
cgroupDriver: systemd
runtimeRequestTimeout: 10m
makeIPTablesUtilChains: false
failSwapOn: false
memorySwap: { swapBehavior: LimitedSwap }
authentication: { x509: { clientCAFile: /etc/kubernetes/pki/ca.crt } }
