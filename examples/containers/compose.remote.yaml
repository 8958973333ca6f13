# Opens the SuperLink of compose.yaml to registered nodes on other machines. Start that service
# alone, because the three local nodes have no keys.
services:
  superlink:
    command: [start-superlink, --enable-supernode-auth]
    environment:
      SUPERLINK_NAME: ${SUPERLINK_NAME:?set it to the name that nodes use for this machine}
    ports: ["8443:8443"]
