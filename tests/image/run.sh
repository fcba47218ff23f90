#!/bin/sh
# Builds the Containerfile with buildah, and runs test_image.py. It pulls no image: the base is
# made by mmdebstrap, and nginx.Containerfile stands in for the stock nginx image.
# Usage: run.sh DIRECTORY TOOLS   images are kept in DIRECTORY; TOOLS/bin has Compose and Kubernetes
set -eu

[ "$(id -u)" -eq 0 ] || { echo "$0 needs root" >&2; exit 1; }
mkdir -p "$1"
store=$(realpath "$1")
PATH=$PATH:$(realpath "$2")/bin
cd "$(dirname "$0")/../.."

# buildah gets storage and mounts of its own, and leaves the machine's alone.
if [ "${CONTAINERS_STORAGE_CONF:-}" != "$store/storage.conf" ]; then
    CONTAINERS_STORAGE_CONF=$store/storage.conf exec unshare --mount tests/image/run.sh "$store" "$2"
fi
mount -t tmpfs tmpfs /dev/shm
cat >"$CONTAINERS_STORAGE_CONF" <<EOF
[storage]
driver = "overlay"
graphroot = "$store/storage"
runroot = "/dev/shm/storage"
EOF

if ! buildah inspect --type=image base >/dev/null 2>&1; then
    mmdebstrap --variant=minbase bookworm "$store/base.tar"
    empty=$(buildah from scratch)
    buildah add --quiet "$empty" "$store/base.tar" /
    buildah commit --quiet --rm "$empty" base
    rm "$store/base.tar"
fi
build() {
    buildah build --layers --isolation=chroot --format=docker --pull-never --build-arg BASE=base "$@"
}
build -f Containerfile -t larder .
build -f tests/image/nginx.Containerfile -t nginx:stable tests/image
buildah images larder

# Whatever it starts ends with it, and has no network but its own.
unshare --net --pid --fork --kill-child --mount-proc sh -ec \
    'ip link set lo up; /usr/bin/python3 -m pytest -v tests/image'
