# From the project's top folder:  docker build -f deploy/docker/Dockerfile -t ebb .

FROM debian:12-slim AS build
WORKDIR /src
COPY . .
RUN deploy/build --package

FROM debian:12-slim
COPY --from=build /src/build/ebb_*.deb /tmp/
# The user's id is fixed, so that a volume still fits after the image is built again.
RUN groupadd --system --gid 999 ebb \
    && useradd --system --uid 999 --gid ebb --home-dir /data --shell /usr/sbin/nologin ebb \
    && install -d -o ebb -g ebb -m 0750 /data \
    && apt-get update \
    && apt-get install --yes --no-install-recommends /tmp/ebb_*.deb redis-tools \
    && rm -rf /tmp/ebb_*.deb /var/lib/apt/lists/*
COPY --chown=999:999 deploy/docker/container.conf /etc/ebb/

USER 999:999
WORKDIR /data
VOLUME /data
EXPOSE 6379
# A read fails while a node loads, and on a replica before its first sync or when it is too stale.
# redis-cli takes a password from REDISCLI_AUTH.
HEALTHCHECK --interval=5s --timeout=3s --start-period=10m CMD ["redis-cli", "-e", "DBSIZE"]
CMD ["ebb-master", "/etc/ebb/container.conf"]
