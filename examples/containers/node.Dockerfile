# A site's side: groupsecagg-node, with no Java. Build it at the top of the checkout:
#   docker build -f examples/containers/node.Dockerfile -t groupsecagg-node .
# BASE is any Debian or Ubuntu image whose python3 is 3.11 or later. PACKAGES lists the app's own
# dependencies, for pip.
ARG BASE=debian:bookworm-slim
FROM ${BASE}
USER root
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates python3-venv \
    && rm -rf /var/lib/apt/lists/*

ARG FLOWER=1.42.0
ARG PACKAGES=
COPY plugin/python /tmp/plugin/python
RUN python3 -m venv /opt/venv \
    && /opt/venv/bin/pip install --no-cache-dir "flwr==${FLOWER}" /tmp/plugin/python ${PACKAGES} \
    && rm -rf /tmp/plugin

# /state is for what must outlive the container: a ledger and an audit log.
RUN useradd --uid 10001 --create-home flower && install -d -o flower -g flower /state
ENV PATH=/opt/venv/bin:${PATH} PYTHONUNBUFFERED=1 FLWR_TELEMETRY_ENABLED=0 FLWR_DISABLE_UPDATE_CHECK=1
USER 10001
WORKDIR /state
ENTRYPOINT ["groupsecagg-node"]
