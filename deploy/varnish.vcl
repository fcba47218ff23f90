# Lets larder purge this Varnish. It needs the package varnish-modules. Include it ahead of your own
# subroutines, after an ACL of the addresses that larder connects from:
#
#     acl larder { "127.0.0.1"; }
#     include "/usr/share/larder/deploy/varnish.vcl";

import purge;
import std;
import xkey;

sub vcl_recv {
    if (req.http.Host) {
        set req.http.Host = regsub(std.tolower(req.http.Host), "\.?(:80|:443)?$", "");
    }
    if (req.method ~ "^(PURGE|PURGEKEYS|BAN)$") {
        # Behind a TLS terminator on the same machine, every visitor has its address. Varnish has
        # added one address itself, so a second shows that the request was relayed.
        if (client.ip !~ larder || req.http.X-Forwarded-For ~ "," || req.http.X-Forwarded-Proto ||
            req.http.Forwarded || req.http.X-Real-IP) {
            return (synth(403));
        }
        if (req.method == "PURGE" && req.http.Soft-Purge) {
            return (hash);
        } elseif (req.method == "PURGE") {
            return (purge);
        } elseif (req.method == "BAN") {
            if (!std.ban("obj.http.Larder-Host ~ " + req.http.X-Host + " && obj.http.Larder-Url ~ " + req.http.X-Url)) {
                return (synth(400, std.ban_error()));
            }
        } elseif (req.http.xkey-softpurge) {
            set req.http.Purged = xkey.softpurge(regsuball(" " + req.http.xkey-softpurge, " +", " " + req.http.Host + "/"));
        } else {
            set req.http.Purged = xkey.purge(regsuball(" " + req.http.xkey-purge, " +", " " + req.http.Host + "/"));
        }
        return (synth(200));
    }
}

sub larder_soft_purge {
    if (req.method == "PURGE") {
        purge.soft(0s);
        return (synth(200));
    }
}

sub vcl_hit { call larder_soft_purge; }
sub vcl_miss { call larder_soft_purge; }

# Nothing is stored for it.
sub vcl_pass {
    if (req.method == "PURGE") {
        return (synth(200));
    }
}

sub vcl_backend_response {
    set beresp.http.Larder-Host = bereq.http.Host;
    set beresp.http.Larder-Url = bereq.url;
    # A tag belongs to one host.
    set beresp.http.xkey = regsuball(" " + beresp.http.xkey + " " + beresp.http.Cache-Groups + " " +
        beresp.http.Cache-Tag + " " + beresp.http.Surrogate-Key + " " + beresp.http.X-Cache-Tags,
        {"[ ,"]+"}, " " + bereq.http.Host + "/");
}

sub vcl_deliver {
    unset resp.http.Larder-Host;
    unset resp.http.Larder-Url;
    unset resp.http.xkey;
}
