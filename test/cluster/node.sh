# shellcheck shell=bash
# Runs in the guest: starts a cluster of one node, and then runs each script that appears in commands/.
# The guest has no network device, so these addresses exist only there.
export KUBECONFIG=/etc/kubernetes/super-admin.conf PATH=/usr/local/bin:$PATH
pki=/etc/kubernetes/pki

# Go's defaults are slow under emulation. A program that is killed starts again, unless /run/hold-NAME exists.
serve() {
  systemd-run --quiet --unit "cluster-$1" -p Restart=on-failure -p RestartSec=5 -p Delegate=yes \
    -p "ExecStartPre=test ! -e /run/hold-$1" --no-block -E GOMAXPROCS=1 -E GOGC=400 "$@"
}

start_cluster() {
  ip link set lo up
  ip address add 10.96.0.1/32 dev lo # There is no kube-proxy, so the API server answers here itself.
  ip link add node0 type dummy
  ip address add 10.0.0.2/24 dev node0
  ip link set node0 up
  ip route add default via 10.0.0.1
  mkswap -q /dev/vdb
  swapon /dev/vdb

  mkdir -p /etc/cni/net.d
  cp settings/bridge.conflist /etc/cni/net.d
  serve containerd --config "$PWD/settings/containerd.toml"
  serve etcd --data-dir /var/lib/etcd --unsafe-no-fsync
  kubeadm init phase certs all --config settings/kubeadm.yaml
  kubeadm init phase kubeconfig all --config settings/kubeadm.yaml
  serve kube-apiserver --etcd-servers http://127.0.0.1:2379 --secure-port 443 --advertise-address 10.0.0.2 \
    --service-cluster-ip-range 10.96.0.0/24 --authorization-mode Node,RBAC --allow-privileged \
    --client-ca-file $pki/ca.crt --tls-cert-file $pki/apiserver.crt --tls-private-key-file $pki/apiserver.key \
    --service-account-issuer https://kubernetes.default.svc --service-account-key-file $pki/sa.pub \
    --service-account-signing-key-file $pki/sa.key --kubelet-preferred-address-types InternalIP \
    --kubelet-client-certificate $pki/apiserver-kubelet-client.crt \
    --kubelet-client-key $pki/apiserver-kubelet-client.key --enable-priority-and-fairness=false \
    --disable-admission-plugins TaintNodesByCondition --shutdown-watch-termination-grace-period 1s
  until [[ -S /run/containerd/containerd.sock ]]; do sleep 1; done
  for image in images/*.tar; do ctr --namespace k8s.io images import --local "$image"; done
  tar -xOf images/memheat.tar layer.tar | tar -xC / ./opt ./usr/local/bin
  until curl -skf https://10.0.0.2/readyz; do sleep 2; done

  local alone=(--kubeconfig "$KUBECONFIG" --leader-elect=false --secure-port 0)
  serve kube-scheduler "${alone[@]}"
  serve kube-controller-manager "${alone[@]}" --root-ca-file $pki/ca.crt --controllers \
    deployment,replicaset,daemonset,statefulset,job,serviceaccount,root-ca-cert-publisher,garbagecollector
  serve kubelet --config "$PWD/settings/kubelet.yaml" --kubeconfig /etc/kubernetes/kubelet.conf
  serve kubectl --kubeconfig "$KUBECONFIG" proxy
  systemd-run --quiet --unit kube-state node "$PWD/kube-state.js"
  serve prometheus --config.file "$PWD/settings/prometheus.yaml" --storage.tsdb.path /var/lib/prometheus \
    --web.listen-address 127.0.0.1:9090
  kubectl create clusterrolebinding kubelet-api --clusterrole system:kubelet-api-admin \
    --user kube-apiserver-kubelet-client
  until kubectl wait --for condition=Ready node/node --timeout 5m; do sleep 2; done
}

start_cluster
set +ex
until [[ -e stop ]]; do
  for script in commands/*.sh; do
    name=${script%.sh}
    [[ -e $script ]] && mv "$script" "$name.run" &&
      { (bash -e "$name.run" >"$name.out" 2>"$name.err"; echo $? >"$name.tmp"; mv "$name.tmp" "$name.status") & }
  done
  sleep 0.5
done
