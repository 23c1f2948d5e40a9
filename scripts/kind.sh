#!/bin/sh
# Builds the image, creates the kind cluster unless it exists, loads the image and installs the
# chart. Run it again to roll out a change. Arguments go to `helm upgrade`.
set -eu
cd "$(dirname "$0")/.."

cluster=edgeplace
engine=${KIND_EXPERIMENTAL_PROVIDER:-docker}
repository=localhost/edgeplace

for program in "$engine" kind helm kubectl; do
  command -v "$program" >/dev/null || { echo "error: $program is not on the PATH" >&2; exit 2; }
done
"$engine" info >/dev/null 2>&1 || { echo "error: \`$engine info\` fails; is it running?" >&2; exit 2; }

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

"$engine" build ${BASE:+--build-arg "BASE=$BASE"} --tag "$repository:latest" .
# A tag for each content makes the pods restart exactly when the image has changed.
tag=$("$engine" image inspect --format '{{.Id}}' "$repository:latest" | sed 's/.*://' | cut -c1-12)
"$engine" tag "$repository:latest" "$repository:$tag"
"$engine" save --output "$work/image.tar" "$repository:$tag"

if ! kind get clusters | grep -qx "$cluster"; then
  instances=$(cat /proc/sys/fs/inotify/max_user_instances 2>/dev/null || echo 512)
  if [ "$instances" -lt 512 ]; then
    echo "warning: fs.inotify.max_user_instances is $instances, and several nodes need 512:" \
      "see docs/installing.md" >&2
  fi
  kind create cluster --name "$cluster" --config kind-config.yaml --wait 5m
fi
kind load image-archive --name "$cluster" "$work/image.tar"

helm upgrade --install edgeplace helm/edgeplace --kube-context "kind-$cluster" \
  --namespace edgeplace-system --create-namespace \
  --values scripts/kind-values.yaml --set-string "image.tag=$tag" --wait --timeout 5m "$@"

echo
echo "Use it:    kubectl config use-context kind-$cluster"
echo "Delete it: kind delete cluster --name $cluster"
