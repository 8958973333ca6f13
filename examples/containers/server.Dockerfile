# The server's side: Flower's SuperLink, Java, this package, and nginx to stand in front of the
# SuperLink. Build it at the top of the checkout:
#   docker build -f examples/containers/server.Dockerfile -t groupsecagg-server .
# BASE is any Debian or Ubuntu image whose python3 is 3.11 or later. PACKAGES lists the app's own
# dependencies, for pip.
ARG BASE=debian:bookworm-slim

FROM ${BASE} AS runtime
USER root
RUN apt-get update \
    && apt-get install --yes --no-install-recommends \
        ca-certificates default-jre-headless nginx openssl python3-venv \
    && rm -rf /var/lib/apt/lists/* \
    && python3 -m venv /opt/venv

FROM runtime AS build
RUN apt-get update && apt-get install --yes --no-install-recommends default-jdk-headless maven
COPY . /source
RUN /opt/venv/bin/pip wheel --no-deps --wheel-dir /wheels /source/plugin/python

FROM runtime
ARG FLOWER=1.42.0
ARG PACKAGES=
COPY --from=build /wheels /tmp/wheels
RUN /opt/venv/bin/pip install --no-cache-dir "flwr==${FLOWER}" /tmp/wheels/*.whl ${PACKAGES} \
    && rm -rf /tmp/wheels

# /tls holds the server's key, /trust the root certificate for the nodes, and /state the SuperLink's
# database and any checkpoints.
RUN useradd --uid 10001 --create-home flower \
    && install -d -o flower -g flower /tls /trust /state /home/flower/.flwr
COPY --chown=10001:10001 examples/containers/config.toml /home/flower/.flwr/config.toml
COPY examples/containers/nginx.conf /etc/nginx/nginx.conf
COPY examples/containers/start-superlink /usr/local/bin/start-superlink
ENV PATH=/opt/venv/bin:${PATH} PYTHONUNBUFFERED=1 FLWR_TELEMETRY_ENABLED=0 FLWR_DISABLE_UPDATE_CHECK=1
USER 10001
WORKDIR /state
CMD ["start-superlink"]
