# A SuperLink and three nodes, with TLS. APP is the full path of the Flower app's folder, PACKAGES
# lists what pip must install for it, and BASE is the base image.
#   docker compose up --build --detach
#   docker compose exec superlink flwr run /app --stream
name: groupsecagg

x-build: &build
  context: ../..
  args:
    BASE: ${BASE:-debian:bookworm-slim}
    PACKAGES: ${PACKAGES:-}

x-node: &node
  build:
    <<: *build
    dockerfile: examples/containers/node.Dockerfile
  init: true
  restart: unless-stopped
  depends_on:
    superlink:
      condition: service_healthy
  volumes:
    - ${APP:-../tutorial}:/app:ro
    - trust:/trust:ro

services:
  superlink:
    build:
      <<: *build
      dockerfile: examples/containers/server.Dockerfile
    init: true
    restart: unless-stopped
    volumes:
      - ${APP:-../tutorial}:/app:ro
      - tls:/tls
      - trust:/trust
      - state:/state
    healthcheck:
      test: [CMD, bash, -c, ": </dev/tcp/127.0.0.1/8000 && : </dev/tcp/127.0.0.1/8443"]
      interval: 5s
      start_period: 60s

  node-0:
    <<: *node
    command: [/app, --superlink=superlink:8443, --root-certificates=/trust/ca.crt, --node-config=partition-id=0]

  node-1:
    <<: *node
    command: [/app, --superlink=superlink:8443, --root-certificates=/trust/ca.crt, --node-config=partition-id=1]

  node-2:
    <<: *node
    command: [/app, --superlink=superlink:8443, --root-certificates=/trust/ca.crt, --node-config=partition-id=2]

volumes:
  tls:
  trust:
  state:
