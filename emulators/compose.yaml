# The emulators in Docker, on the default ports. Untried: `millrace emulators` is the tested way.
#
#   npm ci && docker compose -f emulators/compose.yaml up
#
# Nothing is kept. Restart all three together, or the tables and the state will disagree.
# None of them checks credentials, so the ports are published on 127.0.0.1 only.
name: millrace-emulators

services:
  pubsub:
    image: google/cloud-sdk:emulators
    command: gcloud beta emulators pubsub start --project=millrace --host-port=0.0.0.0:8085
    init: true
    ports:
      - 127.0.0.1:8085:8085

  firestore:
    image: google/cloud-sdk:emulators
    command: gcloud emulators firestore start --project=millrace --host-port=0.0.0.0:8086
    init: true
    ports:
      - 127.0.0.1:8086:8086

  bigquery:
    image: node:24-slim
    working_dir: /app
    # It installs its own dependencies, because DuckDB's binary on the host may be for another system.
    command:
      - sh
      - -c
      - >-
        npm ci --omit=dev --ignore-scripts &&
        exec node dist/emulators/bigquery/main.js --in-container --pubsub-host pubsub:8085
    init: true
    depends_on:
      - pubsub
    volumes:
      - ../dist:/app/dist:ro
      - ../package.json:/app/package.json:ro
      - ../package-lock.json:/app/package-lock.json:ro
    ports:
      - 127.0.0.1:9050:9050
      - 127.0.0.1:9060:9060
