#!/bin/bash
# Inside the container of boot.sh: docs/setup.md, with real apt and systemd.
set -Eeuo pipefail
[ -e /given/larder.deb ] || exit 2
trap 'echo "failed at line $LINENO: $BASH_COMMAND"; journalctl -q -n 60 --no-pager' ERR

eventually() {
    for _ in {1..100}; do
        "$@" && return
        sleep 0.1
    done
    return 1
}

# The origin stamps each response with the time, so only a cache gives the same one twice.
is_cached() {
    old=$(curl -fsS "$1") && sleep 0.1 && [ "$(curl -fsS "$1")" = "$old" ]
}

purge_by_command() {
    larder invalidate --purge "$1"
}

purge_by_api() {
    curl -fsS "${1%/*}/.larder/invalidate" -H "Authorization: Bearer $token" \
        -d "{\"type\": \"uri\", \"selectors\": [\"$1\"], \"purge\": true}"
}

# Usage: purges FUNCTION DESCRIPTION
purges() {
    for url in http://localhost:{80,8080,8081}/page; do
        eventually is_cached "$url"
        "$1" "$url"
        [ "$(curl -fsS "$url")" != "$old" ]
    done
    printf '\nok: %s\n' "$2"
}

# A machine on which nginx and Apache cache. nginx is the origin too.
rm -rf /usr/sbin/policy-rc.d /etc/nginx/sites-enabled/* /etc/nginx/conf.d/* /etc/lighttpd/conf-enabled/*
cat >/etc/nginx/sites-enabled/shop <<'NGINX'
proxy_cache_path /var/cache/shop levels=1:2 keys_zone=shop:1m use_temp_path=off;
server {
    listen 127.0.0.1:81;
    location / { add_header Cache-Control max-age=600; return 200 $msec; }
}
server {
    listen 127.0.0.1:80;
    location / {
        proxy_cache shop;
        proxy_cache_key $scheme://$http_host$request_uri;
        proxy_pass http://127.0.0.1:81;
        # Fence
    }
    # API
}
NGINX
sed -i 's/^server.port.*/server.port = 8080/; /use-ipv6/d' /etc/lighttpd/lighttpd.conf
dpkg -i /given/apache2*.deb
echo 'Listen 127.0.0.1:8081' >/etc/apache2/ports.conf
cat >/etc/apache2/conf-enabled/shop.conf <<'APACHE'
CacheEnable disk /
CacheQuickHandler Off
ProxyPass /page http://127.0.0.1:81/page
APACHE
a2enmod cache_disk proxy_http
systemctl restart apache2
systemctl start nginx
eventually is_cached http://localhost/page

apt-get -qq -y install /given/larder.deb
systemctl is-active larder larder-expire.timer
echo "ok: installing starts the service and the timer"

larder init >larder.conf
cat >>larder.conf <<'SITE'

[gateway]
listen = /run/larder/gateway.sock

[site blog]
origin = http://localhost:8080
backend = http://127.0.0.1:81
SITE
install -m 640 -g www-data larder.conf /etc/larder/larder.conf
larder fence http >/etc/nginx/conf.d/larder-fence.conf
larder fence location >/etc/nginx/snippets/larder-fence.conf
sed -i 's|# Fence|include snippets/larder-fence.conf;|' /etc/nginx/sites-enabled/shop
larder fence apache >/etc/apache2/conf-enabled/fence.conf
a2enmod headers
systemctl restart larder apache2
systemctl reload nginx
runuser -u www-data -- larder check
[ "$(larder --json ls | grep -c 'http://localhost/page')" = 1 ]
echo "ok: what was cached beforehand is indexed"

sed -i 's|# API|include snippets/larder.conf;|' /etc/nginx/sites-enabled/shop
lighty-enable-mod larder
cp /usr/share/larder/deploy/lighttpd-gateway.conf /etc/lighttpd/conf-enabled/60-gateway.conf
a2enmod env proxy_fcgi
a2enconf larder
systemctl restart nginx apache2 lighttpd
token=$(larder token add cms --scope '*')
purges purge_by_command "the command purges"
purges purge_by_api "the API purges"

systemctl reload larder
systemctl start larder-expire
apt-get -qq -y install --reinstall /given/larder.deb
eventually curl -fsS http://localhost/.larder/health
purges purge_by_api "so it does after a reload, an expiry and an upgrade"

mkdir /etc/systemd/system/larder.service.d
printf '[Service]\nRestrictSUIDSGID=yes\n' >/etc/systemd/system/larder.service.d/stricter.conf
systemctl daemon-reload
systemctl restart larder
purges purge_by_api "and where openat2() is denied"

printf '[Service]\nReadWritePaths=\n' >/etc/systemd/system/larder.service.d/stricter.conf
systemctl daemon-reload
systemctl restart larder
eventually is_cached http://localhost/page
[[ $(purge_by_command http://localhost/page 2>&1 || true) = *ReadWritePaths* ]]
echo "ok: a cache that the service cannot write is an error that names the setting"

apt-get -qq -y purge larder
[ "$(systemctl show -P ActiveState larder)" = inactive ]
[ ! -e /var/lib/larder ]
[ ! -e /etc/larder ]
apache2ctl configtest
echo "ok: purging the package leaves nothing"
touch /given/passed
