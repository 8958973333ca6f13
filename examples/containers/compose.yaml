# A SuperLink and three nodes, with TLS. APP names the Flower app's folder, and BASE the base image.
#   docker compose up --build --detach
#   docker compose exec superlink flwr run /app --stream
name: groupsecagg

x-server: &server
  image: groupsecagg-server
  init: true
  restart: unless-stopped

x-node: &node
  build:
    context: ../..
    dockerfile: examples/containers/node.Dockerfile
    args:
      BASE: ${BASE:-debian:bookworm-slim}
  init: true
  restart: unless-stopped
  depends_on: [proxy]
  volumes:
    - ${APP:-../tutorial}:/app:ro
    - trust:/trust:ro

services:
  superlink:
    <<: *server
    build:
      context: ../..
      dockerfile: examples/containers/server.Dockerfile
      args:
        BASE: ${BASE:-debian:bookworm-slim}
    volumes:
      - ${APP:-../tutorial}:/app:ro
      - tls:/tls
      - trust:/trust
      - state:/state
    healthcheck:
      test: [CMD, bash, -c, ": </dev/tcp/127.0.0.1/8000"]
      interval: 5s
      start_period: 60s

  # It shares the SuperLink's network, so the nodes reach it under that name.
  proxy:
    <<: *server
    pull_policy: never
    command: [nginx, -e, stderr]
    network_mode: service:superlink
    depends_on:
      superlink:
        condition: service_healthy
        restart: true
    volumes:
      - tls:/tls:ro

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
