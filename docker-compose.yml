# The three parties on one machine, kept apart as they would be on three. See docs/deployment.md.
#
#   MWEN_CASE   the case's folder (./cases/suburb)
#   MWEN_OUT    where the results go (./results)
#   MWEN_BASE   the image to build on (python:3.11-slim)
#
# The image holds code and no case. The parties run as its user 10001, and only `setup` as root.

x-build: &build
  context: .
  args:
    BASE: ${MWEN_BASE:-python:3.11-slim}

x-party: &party
  build: *build
  init: true
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-agent: &agent
  <<: *party
  restart: on-failure
  depends_on:
    setup: { condition: service_completed_successfully }
  healthcheck:
    test: [CMD, mwen, health, "127.0.0.1:50050"]
    interval: 5s
    timeout: 10s
    start_period: 60s

services:
  # Runs once before the others, with no network: makes the keys and the results' folders.
  setup:
    build: *build
    user: root
    network_mode: none
    # The script may have passed through Windows.
    entrypoint: [/bin/sh, -c, 'eval "$$(tr -d "\r" < /setup.sh)"']
    volumes:
      - ./deploy/setup.sh:/setup.sh:ro
      - ${MWEN_OUT:-./results}:/results
      - energy-certs:/certs/energy
      - water-certs:/certs/water
      - coordinator-certs:/certs/coordinator

  energy:
    <<: *agent
    command: >
      energy serve /case/energy.toml --out /results --certs /certs
      --listen 0.0.0.0:50051 --health 127.0.0.1:50050 --audit /results/energy/audit.jsonl
    networks: [energy]
    volumes:
      - ${MWEN_CASE:-./cases/suburb}/energy:/case:ro
      - ${MWEN_OUT:-./results}/energy:/results/energy
      - energy-certs:/certs:ro

  water:
    <<: *agent
    command: >
      water serve /case/water.toml --out /results --certs /certs
      --listen 0.0.0.0:50052 --health 127.0.0.1:50050 --audit /results/water/audit.jsonl
    networks: [water]
    tmpfs: [/tmp]  # EPANET reads only from files
    volumes:
      - ${MWEN_CASE:-./cases/suburb}/water:/case:ro
      - ${MWEN_OUT:-./results}/water:/results/water
      - water-certs:/certs:ro

  coordinator:
    <<: *party
    command: >
      coordinate /case/coordinator.toml --out /results --certs /certs
      --energy energy:50051 --water water:50052 --health 127.0.0.1:50050
    depends_on:
      energy: { condition: service_healthy }
      water: { condition: service_healthy }
    healthcheck:
      test: [CMD, mwen, health, "127.0.0.1:50050"]
      interval: 30s
      timeout: 10s
    networks: [energy, water]
    volumes:
      - ${MWEN_CASE:-./cases/suburb}/coordinator:/case:ro
      - ${MWEN_OUT:-./results}/coordinator:/results/coordinator
      - coordinator-certs:/certs:ro

# Only the coordinator is on both, and neither leads out of the machine.
networks:
  energy: { internal: true }
  water: { internal: true }

volumes:
  energy-certs:
  water-certs:
  coordinator-certs:
