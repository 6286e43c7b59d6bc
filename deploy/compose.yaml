# The service, PostgreSQL and a training job on one machine. See docs/deployment.md.
name: hemocast

x-hemocast: &hemocast
  image: ${IMAGE:-hemocast:local}
  build:
    context: ..
    args:
      BASE_IMAGE: ${BASE_IMAGE:-docker.io/library/python:3.11-slim-bookworm}
  environment:
    HEMOCAST_DATABASE_URL: postgresql://hemocast@database/hemocast
    # Apart from the URL, so that the password may hold any character.
    PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in deploy/.env}
    HEMOCAST_TIME_ZONE: ${HEMOCAST_TIME_ZONE:-}
    HEMOCAST_PUBLIC_URL: ${HEMOCAST_PUBLIC_URL:-}
    HEMOCAST_DEMO: ${HEMOCAST_DEMO:-false}
  depends_on:
    database:
      condition: service_healthy
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  service:
    <<: *hemocast
    command: [serve]
    # Loopback only: put a proxy with TLS in front before other machines use it.
    ports: ["127.0.0.1:${PORT:-8000}:8000"]
    # Longer than HEMOCAST_SHUTDOWN_SECONDS, so that requests in flight finish.
    stop_grace_period: 35s
    restart: unless-stopped

  # COHORT=/path/to/cohort docker compose run --rm train
  train:
    <<: *hemocast
    profiles: [train]
    command: [train, /cohort, --activate]
    volumes:
      - type: bind
        source: ${COHORT:-./cohort}
        target: /cohort
        read_only: true
        bind:
          create_host_path: false
      # Checkpoints, from which an interrupted fit resumes.
      - training:/data
    healthcheck:
      disable: true

  database:
    image: docker.io/library/postgres:17
    environment:
      POSTGRES_USER: hemocast
      POSTGRES_DB: hemocast
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in deploy/.env}
    volumes: ["database:/var/lib/postgresql/data"]
    healthcheck:
      # Over TCP, because the server that runs during first set-up listens on a socket only.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, hemocast]
      interval: 5s
      retries: 12
    restart: unless-stopped

volumes:
  database:
  training:
