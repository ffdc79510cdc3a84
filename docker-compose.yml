# A Prefect server on PostgreSQL, a Dask cluster and a scheduled study. See docs/schedules.md.
#   POSTGRES_PASSWORD=choose-one docker compose up --build --scale worker=4
# WORKER_MEMORY is each worker's limit, such as 8GB.
# Whoever reaches the Dask scheduler can run code on it, so ports are published on 127.0.0.1 only.

x-dynassign: &dynassign
  build: .
  user: dynassign
  init: true
  restart: unless-stopped

x-checks: &checks
  interval: 10s
  timeout: 10s
  retries: 6
  start_period: 120s

services:
  postgres:
    image: postgres:16
    user: postgres
    restart: unless-stopped
    environment:
      POSTGRES_USER: prefect
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-prefect}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      <<: *checks
      test: ["CMD", "pg_isready", "--host", "localhost", "--username", "prefect"]

  prefect:
    <<: *dynassign
    command: prefect server start --host 0.0.0.0 --port 4200
    environment:
      # Given in parts, so that Prefect escapes the password.
      PREFECT_SERVER_DATABASE_DRIVER: postgresql+asyncpg
      PREFECT_SERVER_DATABASE_HOST: postgres
      PREFECT_SERVER_DATABASE_PORT: "5432"
      PREFECT_SERVER_DATABASE_NAME: prefect
      PREFECT_SERVER_DATABASE_USER: prefect
      PREFECT_SERVER_DATABASE_PASSWORD: ${POSTGRES_PASSWORD:-prefect}
      PREFECT_UI_API_URL: http://127.0.0.1:4200/api
      PREFECT_UI_STATIC_DIRECTORY: /tmp/prefect-ui
      PREFECT_SERVER_ANALYTICS_ENABLED: "false"
      DO_NOT_TRACK: "1"
    ports:
      - "127.0.0.1:4200:4200"
    depends_on:
      postgres: {condition: service_healthy}
    healthcheck:
      <<: *checks
      test: ["CMD", "python", "-c", "import urllib.request as u; u.urlopen('http://localhost:4200/api/health')"]

  scheduler:
    <<: *dynassign
    command: dask scheduler --host 0.0.0.0 --port 8786 --no-dashboard --dashboard-address localhost:8787
    ports:
      - "127.0.0.1:8786:8786"
    healthcheck:
      <<: *checks
      test: ["CMD", "python", "-c", "import urllib.request as u; u.urlopen('http://localhost:8787/health')"]

  worker:
    <<: *dynassign
    command: dask worker tcp://scheduler:8786 --nthreads 1 --memory-limit ${WORKER_MEMORY:-4GB} --no-dashboard --dashboard-address localhost:8788
    # Dask needs the limit too. Left to itself, it would take only one core's share of the container's.
    mem_limit: ${WORKER_MEMORY:-4GB}
    volumes:
      - kernels:/home/dynassign/.cache
    depends_on:
      scheduler: {condition: service_healthy}
    healthcheck:
      <<: *checks
      test: ["CMD", "python", "-c", "import urllib.request as u; u.urlopen('http://localhost:8788/health')"]

  study:
    <<: *dynassign
    command: ["dynassign", "serve", "/studies/${STUDY:-scheduled.yaml}", "--cron", "${CRON:-0 6 * * 1}", "--scheduler", "tcp://scheduler:8786", "--out", "/results"]
    environment:
      PREFECT_API_URL: http://prefect:4200/api
    volumes:
      - ${STUDIES:-./conf}:/studies:ro
      - results:/results
      - kernels:/home/dynassign/.cache
    depends_on:
      prefect: {condition: service_healthy}
      worker: {condition: service_healthy}
    healthcheck:
      <<: *checks
      test: ["CMD", "python", "-c", "import urllib.request as u; u.urlopen('http://prefect:4200/api/health')"]

volumes:
  database:
  kernels:
  results:
