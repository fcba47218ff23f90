#!/bin/sh
# Gathers the image's files from this Debian system: the program, and only what it loads.
# Usage: image-root.sh PROGRAM DIRECTORY
set -eu

program=$1 root=$2

install -D -s "$program" "$root/usr/bin/larder"
install -D -m 644 LICENSE "$root/usr/share/doc/larder/copyright"
install -D -m 644 -t "$root/usr/share/larder/deploy" deploy/nginx*.conf

libraries=$(ldd "$program" | grep -o '/[^ ]*')
# iconv loads these to read UTF-16 and UTF-32.
converters=$(dpkg-query -L libc6 | grep -E '/gconv/(gconv-modules|UTF-16.so|UTF-32.so)$')
for file in $libraries $converters /etc/ssl/certs/ca-certificates.crt; do
    install -D -m "$(stat -L -c %a "$file")" "$file" "$root$file"
done

# Their licences, and their versions in the place where vulnerability scanners look.
mkdir -p "$root/var/lib/dpkg/status.d"
install -D -m 644 /etc/os-release "$root/etc/os-release"
for file in $libraries /usr/sbin/update-ca-certificates; do
    dpkg-query -S "*/${file##*/}" | sed -n 's/^\([^ :]*\):.*/\1/p'
done | sort -u | while read -r package; do
    dpkg-query -s "$package" >"$root/var/lib/dpkg/status.d/$package"
    licence=/usr/share/doc/$package/copyright
    [ ! -e "$licence" ] || install -D -m 644 "$licence" "$root$licence"
done

# A new volume takes its mode from the image, and must let in whichever user is chosen. There is no
# directory for the cache, so that a volume that was forgotten is reported as missing.
install -d -m 777 "$root/var/lib/larder" "$root/run/larder"
