# Needs a .env (see .env.example) that also sets POSTGRES_PASSWORD, in letters and digits.
# Put a TLS proxy in front of port 8080.

x-gateway: &gateway
  build: .
  env_file: .env
  environment:
    HOST: 0.0.0.0
    PORT: "8080"
    DATABASE_URL: postgres://gateway:${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}@postgres:5432/gateway
    REDIS_URL: redis://redis:6379
  depends_on:
    postgres:
      condition: service_healthy
    redis:
      condition: service_healthy
  healthcheck:
    test:
      [
        "CMD",
        "node",
        "-e",
        "fetch('http://127.0.0.1:8080/readyz').then((answer) => process.exit(answer.ok ? 0 : 1))",
      ]
    interval: 10s
    timeout: 5s
    start_period: 30s
  init: true
  restart: unless-stopped
  # SHUTDOWN_SECONDS, and time to close connections.
  stop_grace_period: 40s

services:
  api:
    <<: *gateway
    command: ["serve", "--roles", "api"]
    ports:
      - "127.0.0.1:8080:8080"

  worker:
    <<: *gateway
    command: ["serve", "--roles", "worker"]
    # The watched folders for CSV files, in the image's DATA_DIR. To reach them from the host, put a folder that
    # belongs to user 1000 in its place: ./imports:/data/imports
    volumes:
      - imports:/data/imports

  postgres:
    image: postgres:18
    environment:
      POSTGRES_USER: gateway
      POSTGRES_DB: gateway
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
    volumes:
      - postgres:/var/lib/postgresql
    healthcheck:
      # Over TCP, because the server that runs during first set-up answers only on its socket.
      test: ["CMD", "pg_isready", "-h", "127.0.0.1", "-U", "gateway"]
      interval: 5s
      timeout: 3s
      retries: 12
    restart: unless-stopped

  redis:
    image: redis:8
    # Nothing is saved: Postgres has all the work, and the jobs are made again from there.
    command: ["redis-server", "--maxmemory-policy", "noeviction", "--save", ""]
    healthcheck:
      test: ["CMD", "redis-cli", "ping"]
      interval: 5s
      timeout: 3s
      retries: 12
    restart: unless-stopped

volumes:
  imports:
  postgres:
