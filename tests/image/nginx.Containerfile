# Debian's nginx, laid out like the stock image: a root master, workers as user 101, and conf.d.
ARG BASE
FROM ${BASE}
RUN groupadd --system --gid 101 nginx && useradd --system --uid 101 --gid 101 nginx && \
    apt-get -qq update && apt-get -qq -y --no-install-recommends install nginx && \
    echo 'user nginx; worker_processes 2; error_log stderr notice; events {} \
          http { access_log off; include /etc/nginx/conf.d/*.conf; }' >/etc/nginx/nginx.conf
STOPSIGNAL SIGQUIT
CMD ["nginx", "-g", "daemon off;"]
