# The stock nginx image with larder beside it; see docs/containers.md.
#   openssl rand -hex 24 > token && docker compose up -d
services:
  # Holds the process namespace, as a pod does, so that larder can see nginx's workers and either
  # of the two can restart without the other.
  processes:
    image: nginx:stable
    entrypoint: [sleep, infinity]
    init: true
    user: "65534:65534"
    read_only: true
    restart: unless-stopped

  larder:
    image: larder
    build:
      context: ../..
      dockerfile: Containerfile
    user: "101:101"  # that of nginx's workers
    read_only: true
    cap_drop: [ALL]
    pid: service:processes
    restart: unless-stopped
    environment:
      LARDER_CACHE_TYPE: nginx
      LARDER_CACHE_PATH: /var/cache/nginx/site
      LARDER_CACHE_KEY: $$scheme://$$host$$request_uri  # Compose reads $$ as $
      LARDER_TOKEN_FILE: /run/secrets/token
    secrets: [token]
    volumes:
      - cache:/var/cache/nginx/site
      - socket:/run/larder
      - state:/var/lib/larder
    healthcheck:
      test: [CMD, larder, health, --local]
      interval: 10s
      start_period: 5m

  nginx:
    image: nginx:stable
    pid: service:processes
    restart: unless-stopped
    depends_on: [larder]
    ports: ["127.0.0.1:8080:80"]
    volumes:
      - cache:/var/cache/nginx/site
      - socket:/run/larder
      - ./site.conf:/etc/nginx/conf.d/default.conf:ro
      - ../../deploy/nginx.conf:/etc/nginx/larder.conf:ro

volumes:
  cache:
  socket:
  state:

secrets:
  token:
    file: token
