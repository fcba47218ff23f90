#!/bin/bash
# Boots systemd in a container, and has it run steps.sh. The container has no network, and its root
# is an overlay of this machine's that is thrown away afterwards. Usage, as root: boot.sh PACKAGE
set -euo pipefail

if [ "${2-}" != --unshared ]; then
    scratch=$(mktemp -d)
    trap 'rm -rf --one-file-system "$scratch"' EXIT
    unshare --mount "$0" "$1" --unshared "$scratch"
    exit
fi

scratch=$3
mount -t tmpfs none "$scratch"
mkdir "$scratch"/{changes,work,root,given}
mount -t overlay none -o "lowerdir=/,upperdir=$scratch/changes,workdir=$scratch/work" "$scratch/root"
cp "$1" "$scratch/given/larder.deb"
# The other tests need only Apache's programs, not its service and configuration.
(cd "$scratch/given" && apt-get -qq -o APT::Sandbox::User=root download apache2{,-bin,-data,-utils})
cp "$(dirname "$0")/steps.sh" "$scratch/given"
cat >"$scratch/root/etc/systemd/system/steps.service" <<'UNIT'
[Unit]
Requires=basic.target
After=basic.target
SuccessAction=poweroff
FailureAction=poweroff

[Service]
Type=oneshot
ExecStart=/bin/bash /given/steps.sh
StandardOutput=truncate:/given/log
UNIT

timeout -k 5 300 systemd-nspawn --quiet --boot --directory "$scratch/root" --private-network \
    --register=no --keep-unit --link-journal=no --console=read-only --bind "$scratch/given:/given" \
    systemd.unit=steps.service >"$scratch/console" 2>&1 || cat "$scratch/console"
if [ ! -e "$scratch/given/passed" ]; then
    cat "$scratch/given/log"
    exit 1
fi
grep '^ok: ' "$scratch/given/log"
