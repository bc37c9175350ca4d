# The coordinator on its own host. It listens on no outside port. See docs/deployment.md.
#
#   MWEN_HOME     the absolute path of a folder that holds coordinator/, certs/ and results/
#   MWEN_USER     the UID:GID that owns that folder, or 0:0 on rootless Docker
#   MWEN_ENERGY   the energy agent's HOST:PORT
#   MWEN_WATER    the water agent's HOST:PORT
#   MWEN_OPTIONS  further options of `mwen coordinate`
#   MWEN_RESTART  unless-stopped, for a coordinator that stays up with --at (no)
#   MWEN_BASE     the image to build on (python:3.11-slim)

services:
  coordinator:
    build:
      context: ..
      args:
        BASE: ${MWEN_BASE:-python:3.11-slim}
    command: >
      coordinate /case/coordinator.toml --out /results --certs /certs
      --energy ${MWEN_ENERGY:?} --water ${MWEN_WATER:?} --health 127.0.0.1:50050 ${MWEN_OPTIONS:-}
    volumes:
      - ${MWEN_HOME:?}/coordinator:/case:ro
      - ${MWEN_HOME:?}/certs:/certs:ro
      - ${MWEN_HOME:?}/results:/results
    user: ${MWEN_USER:?}
    restart: "${MWEN_RESTART:-no}"
    healthcheck:
      test: [CMD, mwen, health, "127.0.0.1:50050"]
      interval: 30s
      timeout: 10s
    init: true
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
