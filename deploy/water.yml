# The water agent on its operator's own host. See docs/deployment.md.
#
#   MWEN_HOME     the absolute path of a folder that holds water/, certs/ and results/
#   MWEN_USER     the UID:GID that owns that folder, or 0:0 on rootless Docker
#   MWEN_LISTEN   the host's address and port for the coordinator to call (0.0.0.0:50052)
#   MWEN_OPTIONS  further options of `mwen water serve`
#   MWEN_BASE     the image to build on (python:3.11-slim)

services:
  water:
    build:
      context: ..
      args:
        BASE: ${MWEN_BASE:-python:3.11-slim}
    command: >
      water serve /case/water.toml --out /results --certs /certs
      --listen 0.0.0.0:50052 --health 127.0.0.1:50050 --audit /results/water/audit.jsonl
      ${MWEN_OPTIONS:-}
    ports: ["${MWEN_LISTEN:-0.0.0.0:50052}:50052"]
    volumes:
      - ${MWEN_HOME:?}/water:/case:ro
      - ${MWEN_HOME:?}/certs:/certs:ro
      - ${MWEN_HOME:?}/results:/results
    user: ${MWEN_USER:?}
    restart: unless-stopped
    healthcheck:
      test: [CMD, mwen, health, "127.0.0.1:50050"]
      interval: 30s
      timeout: 10s
    init: true
    read_only: true
    tmpfs: [/tmp]  # EPANET reads only from files
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
