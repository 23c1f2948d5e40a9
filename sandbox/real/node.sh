#!/bin/sh
# The first process of a node, in namespaces of its own. It shuts the node off from the machine,
# and runs its daemons. Takes the node's name, its folder, and the cgroup v1 hierarchies if any.
set -eu
name=$1 folder=$2
shift 2
echo "$name" >/proc/sys/kernel/hostname

# Its own /var and /run. The machine's root is read-only.
mkdir -p "$folder/var/log" "$folder/var/tmp"
ln -s /run "$folder/var/run"
mount --bind "$folder" "$folder"
mount --bind "$folder/var" /var
mount -t tmpfs run /run
mount -o remount,bind,ro /
export TMPDIR=/var/tmp

# In a cgroup namespace, new mounts show only the node's own subtree.
umount --lazy /sys
mount -t sysfs sysfs /sys
mount -o remount,bind,ro /sys
if [ $# = 0 ]; then
  mount -t cgroup2 cgroup /sys/fs/cgroup
  mkdir /sys/fs/cgroup/init
  echo 0 >/sys/fs/cgroup/init/cgroup.procs
  sed 's/[a-z_]\+/+&/g' /sys/fs/cgroup/cgroup.controllers >/sys/fs/cgroup/cgroup.subtree_control
else
  mount -t tmpfs cgroup /sys/fs/cgroup
  for controllers; do
    case $controllers in name=*) options=none,$controllers ;; *) options=$controllers ;; esac
    mkdir "/sys/fs/cgroup/${controllers#name=}"
    mount -t cgroup -o "$options" cgroup "/sys/fs/cgroup/${controllers#name=}"
  done
fi

# Of the kernel's settings only net.* can be written, which belong to the namespace. A kubelet
# insists on six machine-wide ones, and is shown files with the values that it wants.
mount --bind /proc/sys /proc/sys
mount --bind /proc/sys/net /proc/sys/net
mount -o remount,bind,ro /proc/sys
for setting in vm/overcommit_memory=1 vm/panic_on_oom=0 kernel/panic=10 kernel/panic_on_oops=1 \
  kernel/keys/root_maxkeys=1000000 kernel/keys/root_maxbytes=25000000; do
  file=$(mktemp -p /run)
  echo "${setting#*=}" >"$file"
  mount --bind "$file" "/proc/sys/${setting%=*}"
done
mount --bind /dev/null /dev/kmsg
mount --make-rshared /
echo 1 >/proc/sys/net/ipv4/ip_forward

cd "$folder"
containerd --config containerd.toml >containerd.log 2>&1 &
# The zeros leave the machine's connection tracking as it is.
kube-proxy --kubeconfig proxy.kubeconfig --proxy-mode iptables --oom-score-adj 0 \
  --conntrack-max-per-core 0 --conntrack-tcp-timeout-established 0 \
  --conntrack-tcp-timeout-close-wait 0 >kube-proxy.log 2>&1 &
until [ -S /run/containerd/containerd.sock ]; do
  sleep 0.1
done
exec kubelet --config kubelet.json --kubeconfig kubelet.kubeconfig
