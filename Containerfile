# larder as a sidecar of nginx; see docs/containers.md.
#   docker build -f Containerfile -t larder .
ARG BASE=debian:bookworm-slim

FROM ${BASE} AS build
WORKDIR /src
COPY scripts/install-deps.sh scripts/
RUN scripts/install-deps.sh build certificates
COPY . .
RUN make && scripts/image-root.sh build/larder /image

FROM scratch
COPY --from=build /image /
# The root may be read-only, and has no /tmp.
ENV PATH=/usr/bin SQLITE_TMPDIR=/var/lib/larder
# The user of the stock nginx image's workers. Any other will do, if it is theirs too.
USER 101:101
HEALTHCHECK --interval=10s --timeout=5s --start-period=5m CMD ["larder", "health", "--local"]
ENTRYPOINT ["larder"]
CMD ["serve"]
