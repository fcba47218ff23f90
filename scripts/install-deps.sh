#!/bin/sh
# Installs the Debian packages that are missing from the named groups, and starts no service.
# Usage: install-deps.sh build|run|wordpress|nats|test|node|lint|fuzz|bench|deb|container|image|certificates...
set -eu

# lowdown turns the docs into manual pages.
BUILD="gcc make lowdown libc6-dev pkg-config libsqlite3-dev libfcgi-dev libjson-c-dev liburiparser-dev
       libidn2-dev libsodium-dev libcurl4-openssl-dev libnats-dev libnghttp2-dev
       libcsv-dev libmd-dev libexpat1-dev zlib1g-dev"
# apache2-bin is the server without its system service.
RUN="$BUILD python3 apache2-bin nginx lighttpd curl sqlite3"
# apt goes by the order: unless php-fpm comes first, it adds Apache's own PHP module.
PHP="php-fpm php-cli php"
WORDPRESS="$PHP php-curl php-mysql php-xml mariadb-server wordpress
           wordpress-theme-twentytwentyone wordpress-theme-twentytwentythree"
DEB="$BUILD build-essential debhelper"
# prometheus is here for promtool.
TEST="$RUN $DEB libcmocka-dev openssl python3-pytest python3-pytest-xdist python3-jsonschema
      python3-jsonpatch python3-yaml python3-selenium chromium chromium-driver prometheus
      nats-server git lintian man-db strace systemd procps logrotate $WORDPRESS php-sqlite3 mediawiki
      bindfs zsh varnish varnish-modules"
IMAGE="buildah crun mmdebstrap iproute2 openssl procps python3-pytest python3-yaml"
FUZZ="$BUILD clang libclang-rt-dev"
BENCH="$RUN varnish varnish-modules apache2-utils nats-server wrk $WORDPRESS"
# clang-tidy needs the headers of everything it reads.
LINT="$BUILD libcmocka-dev clang-format clang-tidy flake8 shellcheck php-cli php-codesniffer"

say() {
    echo "install-deps: $*" >&2
}

usage() {
    echo "usage: $0 build|run|wordpress|nats|test|node|lint|fuzz|bench|deb|container|image|certificates..." >&2
    exit 2
}

# Prints the wanted packages that are not installed.
missing() {
    # shellcheck disable=SC2086 # a list of words
    present=$(dpkg-query -W -f '${db:Status-Status}:${Package} ' $wanted 2>/dev/null || true)
    for package in $wanted; do
        case " $present" in
            *" installed:$package "*) ;;
            *) printf '%s ' "$package" ;;
        esac
    done
}

as_root() {
    if [ "$(id -u)" -eq 0 ]; then "$@"; else sudo "$@"; fi
}

# Prints the links that make systemd or SysV init start something at boot, or Apache serve it.
boot_links() {
    for link in /etc/systemd/system/*.wants/* /etc/rc2.d/S* /etc/apache2/conf-enabled/*; do
        if [ -L "$link" ]; then echo "$link"; fi
    done
}

# Debian enables a service as it installs it. Disabling it afterwards, rather than preventing
# that, is what later upgrades recognise as the administrator's choice.
clean_up() {
    boot_links | grep -vxFf "$scratch/links" | while read -r link; do
        case $link in
            /etc/rc2.d/*) as_root update-rc.d "${link#/etc/rc2.d/S??}" disable ;;
            *) as_root rm -f "$link" ;;
        esac
    done
    rm -rf "$scratch"
}

[ $# -gt 0 ] || usage
wanted=
for group; do
    case $group in
        build) wanted="$wanted $BUILD" ;;
        run) wanted="$wanted $RUN" ;;
        wordpress) wanted="$wanted $WORDPRESS" ;;
        test) wanted="$wanted $TEST" ;;
        # Node.js is often installed by other means.
        node) command -v npm >/dev/null || wanted="$wanted nodejs npm" ;;
        nats) wanted="$wanted nats-server" ;;
        lint) wanted="$wanted $LINT" ;;
        fuzz) wanted="$wanted $FUZZ" ;;
        bench) wanted="$wanted $BENCH" ;;
        deb) wanted="$wanted $DEB" ;;
        container) wanted="$wanted systemd-container" ;;
        image) wanted="$wanted $IMAGE" ;;
        certificates) wanted="$wanted ca-certificates" ;;
        *) usage ;;
    esac
done
# shellcheck disable=SC2086 # a list of words
wanted=$(printf '%s\n' $wanted | awk '!seen[$0]++' | tr '\n' ' ')

if ! command -v apt-get >/dev/null || ! command -v dpkg-query >/dev/null; then
    # They may well be here under other names, and make checks the libraries itself.
    [ "$*" = build ] || say "this system has no apt; make sure it has the equivalents of: $wanted"
    exit 0
fi
[ -n "$(missing)" ] || exit 0

# Every user can lock this directory, and apt itself does not. Whoever held the lock before may
# have installed what was missing.
exec 9</etc/apt
flock 9
packages=$(missing)
[ -n "$packages" ] || exit 0

if [ "$(id -u)" -ne 0 ] && ! command -v sudo >/dev/null; then
    say "there is no sudo; as root, run: apt-get install $packages"
    exit 1
fi
say "installing $packages"

scratch=$(mktemp -d)
boot_links >"$scratch/links"
trap clean_up EXIT
trap 'exit 1' HUP INT TERM

# Packages start services through these two commands. Hiding them for this one run leaves
# nothing behind after a crash, as a temporary policy-rc.d would.
ln -s /bin/true "$scratch/invoke-rc.d"
ln -s /bin/true "$scratch/deb-systemd-invoke"

as_root apt-get -qq update 9<&- || say "apt-get update failed; trying the lists already here"
# shellcheck disable=SC2086 # a list of words
as_root env DEBIAN_FRONTEND=noninteractive apt-get -qq -y --no-install-recommends \
    -o DPkg::Lock::Timeout=300 -o "DPkg::Path=$scratch:/usr/sbin:/usr/bin:/sbin:/bin" \
    install $packages >&2 9<&-
