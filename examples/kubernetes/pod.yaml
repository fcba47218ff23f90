# The stock nginx image with larder beside it; see docs/containers.md.
#   kubectl create secret generic larder --from-literal=token=$(openssl rand -hex 24)
#   kubectl apply -f pod.yaml
apiVersion: v1
kind: ConfigMap
metadata:
  name: site
data:
  default.conf: |
    proxy_cache_path /var/cache/nginx/site levels=1:2 keys_zone=site:10m use_temp_path=off;

    server {
        listen 80;
        include /etc/nginx/conf.d/larder.inc;

        location / {
            proxy_pass http://127.0.0.1:8081;  # your application
            proxy_cache site;
            proxy_cache_key $scheme://$host$request_uri;
            proxy_cache_valid 1h;
            add_header X-Cache $upstream_cache_status;
        }
    }

    # Stands in for the application. Each answer is different.
    server {
        listen 127.0.0.1:8081;
        return 200 "$request_id\n";
    }
  # deploy/nginx.conf, without its comments.
  larder.inc: |
    location ^~ /.larder/ {
        fastcgi_pass unix:/run/larder/api.sock;
        fastcgi_cache off;
        fastcgi_intercept_errors off;
        client_max_body_size 32m;
        fastcgi_param REQUEST_METHOD  $request_method;
        fastcgi_param REQUEST_URI     $request_uri;
        fastcgi_param REQUEST_SCHEME  $scheme;
        fastcgi_param QUERY_STRING    $query_string;
        fastcgi_param CONTENT_TYPE    $content_type;
        fastcgi_param CONTENT_LENGTH  $content_length;
        fastcgi_param SERVER_PROTOCOL $server_protocol;
        fastcgi_param REMOTE_ADDR     $remote_addr;
        fastcgi_param HTTP_HOST       $http_host;
        fastcgi_param LARDER_AUTHORITY $host:$server_port;
    }
---
apiVersion: v1
kind: Pod
metadata:
  name: site
spec:
  shareProcessNamespace: true  # so that larder can see nginx's workers
  containers:
    - name: nginx
      image: nginx:stable
      ports:
        - containerPort: 80
      volumeMounts:
        - {name: cache, mountPath: /var/cache/nginx/site}
        - {name: socket, mountPath: /run/larder}
        - {name: site, mountPath: /etc/nginx/conf.d, readOnly: true}

    - name: larder
      image: larder  # built from the Containerfile; put your registry's name for it here
      imagePullPolicy: IfNotPresent
      securityContext:
        runAsUser: 101  # that of nginx's workers
        runAsGroup: 101
        readOnlyRootFilesystem: true
        allowPrivilegeEscalation: false
        capabilities: {drop: [ALL]}
      env:
        - {name: LARDER_CACHE_TYPE, value: nginx}
        - {name: LARDER_CACHE_PATH, value: /var/cache/nginx/site}
        - {name: LARDER_CACHE_KEY, value: "$scheme://$host$request_uri"}
        - {name: LARDER_TOKEN_FILE, value: /etc/larder/secret/token}
      volumeMounts:
        - {name: cache, mountPath: /var/cache/nginx/site}
        - {name: socket, mountPath: /run/larder}
        - {name: state, mountPath: /var/lib/larder}
        - {name: token, mountPath: /etc/larder/secret, readOnly: true}
      # Not a readiness probe, which would take the site out of service along with larder.
      livenessProbe:
        exec: {command: [larder, health, --local]}
        timeoutSeconds: 5
        periodSeconds: 30
        failureThreshold: 10

  volumes:
    - {name: cache, emptyDir: {}}
    - {name: socket, emptyDir: {}}
    - {name: state, emptyDir: {}}
    - {name: site, configMap: {name: site}}
    - {name: token, secret: {secretName: larder}}
