#!/bin/sh
# Fails, naming the packages to install, unless these libraries are present and recent enough.
# Usage: check-libraries.sh LIBRARY...   by their names in pkg-config, or `fcgi`, `csv` or `libc`
set -eu

# library, oldest version, and its package in Debian, Fedora and Alpine
TABLE="
libc         -       libc6-dev             glibc-devel       musl-dev,linux-headers
fcgi         -       libfcgi-dev           fcgi-devel        fcgi-dev
csv          -       libcsv-dev            libcsv-devel      -
sqlite3      3.38    libsqlite3-dev        sqlite-devel      sqlite-dev
json-c       0.14    libjson-c-dev         json-c-devel      json-c-dev
liburiparser 0.9.0   liburiparser-dev      uriparser-devel   uriparser-dev
libidn2      2.0.0   libidn2-dev           libidn2-devel     libidn2-dev
libsodium    1.0.18  libsodium-dev         libsodium-devel   libsodium-dev
libcurl      7.68.0  libcurl4-openssl-dev  libcurl-devel     curl-dev
libnghttp2   1.11.0  libnghttp2-dev        libnghttp2-devel  nghttp2-dev
libmd        1.0.0   libmd-dev             libmd-devel       libmd-dev
expat        2.4.0   libexpat1-dev         expat-devel       expat-dev
zlib         1.2.11  zlib1g-dev            zlib-devel        zlib-dev
libnats      3.4.0   libnats-dev           -                 -
"

faults='' debian='' fedora='' alpine=''

# lack WHAT DEBIAN FEDORA ALPINE
lack() {
    faults="$faults  $1
"
    debian="$debian $2"
    [ "$3" = - ] || fedora="$fedora $3"
    [ "$4" = - ] || alpine="$alpine $(echo "$4" | tr , ' ')"
}

compiles() {
    # shellcheck disable=SC2086 # lists of words
    printf '%s\n' "$@" | ${CC:-cc} -D_GNU_SOURCE ${CPPFLAGS:-} -fsyntax-only -x c - 2>/dev/null
}

# Prints what is wrong with the library, if anything is.
fault_of() {
    case $1 in
        libc)
            compiles '#include <sys/stat.h>' '#include <unistd.h>' '#include <linux/openat2.h>' \
                'struct statx status; pid_t (*function)(void) = gettid;' ||
                echo "glibc 2.30 or musl 1.2.5 is needed, with the headers of Linux 5.6" ;;
        # Only its latest releases have a file for pkg-config.
        fcgi) compiles '#include <fcgiapp.h>' || echo "libfcgi is missing" ;;
        csv) compiles '#include <csv.h>' || echo "libcsv is missing" ;;
        *)
            if ! version=$(pkg-config --modversion "$1" 2>/dev/null); then
                echo "$1 is missing; $2 or later is needed"
            elif ! pkg-config --atleast-version="$2" "$1"; then
                echo "$1 is $version, but $2 or later is needed"
            fi ;;
    esac
}

compiles 'int number;' || lack "the C compiler ${CC:-cc} is missing" gcc gcc gcc
command -v pkg-config >/dev/null || lack "pkg-config is missing" pkg-config pkgconf-pkg-config pkgconf
for library; do
    row=$(echo "$TABLE" | grep "^$library ") || {
        echo "$0: its table has no row for $library" >&2
        exit 2
    }
    # shellcheck disable=SC2086 # a list of words
    set -- $row
    fault=$(fault_of "$1" "$2")
    [ -z "$fault" ] || lack "$fault" "$3" "$4" "$5"
done
[ -n "$faults" ] || exit 0

{
    printf 'larder cannot be built:\n%s' "$faults"
    echo "Debian and Ubuntu:  apt-get install$debian"
    [ -z "$fedora" ] || echo "Fedora:             dnf install$fedora"
    [ -z "$alpine" ] || echo "Alpine:             apk add$alpine"
    case $debian in *libnats*) echo "Only fleets need libnats; \`make NATS=\` leaves it out." ;; esac
} >&2
exit 1
