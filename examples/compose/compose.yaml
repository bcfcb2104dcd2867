# PostgreSQL, one replica and one sidecar on a single machine. docs/compose.md says how to start them.
name: spotcheck

x-spotcheck: &spotcheck
  image: spotcheck
  build: ../..
  read_only: true
  cap_drop: [ALL]

x-database: &database
  SPOTCHECK_DATABASE_URL: postgres://spotcheck:${DATABASE_PASSWORD:?set it in .env}@postgres/spotcheck

services:
  postgres:
    image: postgres:18
    environment:
      POSTGRES_USER: spotcheck
      POSTGRES_PASSWORD: ${DATABASE_PASSWORD:?set it in .env}
    volumes: [database:/var/lib/postgresql]
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=spotcheck]
      interval: 2s
      retries: 60
    restart: unless-stopped

  migrate:
    <<: *spotcheck
    # Stop the old replica before an upgrade, since this waits for that.
    command: [migrate, --finish, --wait=60s]
    environment: *database
    depends_on:
      postgres: {condition: service_healthy}

  replica:
    <<: *spotcheck
    command: [serve]
    environment:
      <<: *database
      SPOTCHECK_MASTER_KEY: ${MASTER_KEY:?set it in .env}
      SPOTCHECK_ADMIN_TOKEN: ${ADMIN_TOKEN:?set it in .env}
    ports: ["127.0.0.1:7470:7470", "127.0.0.1:7472:7472"]
    depends_on:
      migrate: {condition: service_completed_successfully}
    stop_grace_period: 15s
    restart: unless-stopped

  # A sidecar takes no tokens, so it listens on loopback alone. Give your game's container the setting
  # `network_mode: service:sidecar`, and have it call http://127.0.0.1:7470.
  sidecar:
    <<: *spotcheck
    profiles: [shard]
    command: [sidecar]
    environment:
      SPOTCHECK_UPSTREAM: http://replica:7470
      SPOTCHECK_TOKEN: ${SHARD_TOKEN:-}
      SPOTCHECK_SPOOL_DIR: /var/spool/spotcheck
    volumes: [spool:/var/spool/spotcheck]
    stop_grace_period: 15s
    restart: unless-stopped

volumes:
  database:
  spool:
