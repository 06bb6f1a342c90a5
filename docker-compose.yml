# Needs POSTGRES_PASSWORD, REDIS_PASSWORD and a first key: see docs/scaling.md.
x-cyclewise: &cyclewise
  build: .
  restart: unless-stopped
  init: true
  environment:
    CYCLEWISE_DATABASE_URL: postgresql://cyclewise@postgres/cyclewise
    PGPASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    CYCLEWISE_BROKER_URL: redis://:${REDIS_PASSWORD:?set it in .env, to letters and digits}@redis/0
    CYCLEWISE_WORKERS: ${CYCLEWISE_WORKERS:-2}
    CYCLEWISE_NOTIFY_URLS: ${CYCLEWISE_NOTIFY_URLS:-}
    CYCLEWISE_NOTIFY_GATHER_S: ${CYCLEWISE_NOTIFY_GATHER_S:-}
    CYCLEWISE_CORS_ORIGINS: ${CYCLEWISE_CORS_ORIGINS:-}
    CYCLEWISE_ALLOWED_HOSTS: ${CYCLEWISE_ALLOWED_HOSTS:-}
    CYCLEWISE_PATH_PREFIX: ${CYCLEWISE_PATH_PREFIX:-}
    CYCLEWISE_TIMEZONE: ${CYCLEWISE_TIMEZONE:-}
    CYCLEWISE_QUIET_AFTER_S: ${CYCLEWISE_QUIET_AFTER_S:-}
    CYCLEWISE_MAX_BODY_BYTES: ${CYCLEWISE_MAX_BODY_BYTES:-}
    CYCLEWISE_MAX_UPLOAD_BYTES: ${CYCLEWISE_MAX_UPLOAD_BYTES:-}
    CYCLEWISE_LOG_LEVEL: ${CYCLEWISE_LOG_LEVEL:-}
  depends_on:
    postgres:
      condition: service_healthy
    redis:
      condition: service_healthy

services:
  api:
    <<: *cyclewise
    ports:
      - "${CYCLEWISE_PUBLISH:-127.0.0.1:8000}:8000"
    volumes:
      - files:/data

  worker:
    <<: *cyclewise
    command: ["cyclewise", "worker"]
    healthcheck:
      test: ["CMD", "cyclewise", "worker", "--ping"]
      interval: 60s
      timeout: 30s
      start_period: 30s

  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: cyclewise
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      test: ["CMD", "pg_isready", "--host=127.0.0.1", "--username=cyclewise"]
      interval: 5s
      start_period: 60s

  # It needs no volume: whatever is due is sent again from the database.
  redis:
    image: redis:7
    restart: unless-stopped
    command: ["redis-server", "--save", "", "--requirepass", "${REDIS_PASSWORD:?set it in .env}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?set it in .env}
    healthcheck:
      test: ["CMD-SHELL", "redis-cli ping | grep -q PONG"]
      interval: 5s

volumes:
  files:
  postgres:
