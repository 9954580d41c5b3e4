# Temporal on Postgres, its Web UI, and cartlake's workers. See docs/deploying.md.
name: cartlake

x-temporal: &temporal
  TEMPORAL_ADDRESS: temporal:7233
  TEMPORAL_NAMESPACE: default

x-project: &project
  build: .
  user: ${CARTLAKE_USER:-1000:1000}
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  volumes:
    # The path of a project folder; without one, a volume that gets the sample shop.
    - ${CARTLAKE_PROJECT:-project}:/project

services:
  postgres:
    image: postgres:16.11
    restart: unless-stopped
    environment:
      POSTGRES_USER: temporal
      POSTGRES_PASSWORD: &password ${POSTGRES_PASSWORD:-temporal}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, since the server that sets up a new database answers on its socket and then restarts.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, temporal]
      interval: 5s
      retries: 30

  schema:
    image: temporalio/admin-tools:1.31.0
    depends_on:
      postgres: { condition: service_healthy }
    environment:
      SQL_PASSWORD: *password
    volumes:
      - ./deploy/schema.sh:/schema.sh:ro
    entrypoint: [/bin/sh, /schema.sh]

  temporal:
    image: temporalio/server:1.31.0
    restart: unless-stopped
    depends_on:
      schema: { condition: service_completed_successfully }
    environment:
      DB: postgres12
      DB_PORT: "5432"
      POSTGRES_SEEDS: postgres
      POSTGRES_USER: temporal
      POSTGRES_PWD: *password
      BIND_ON_IP: 0.0.0.0
      DYNAMIC_CONFIG_FILE_PATH: /etc/temporal/dynamic-config.yaml
    volumes:
      - ./deploy/dynamic-config.yaml:/etc/temporal/dynamic-config.yaml:ro
    ports:
      - 127.0.0.1:7233:7233
    healthcheck:
      test: [CMD, nc, -z, 127.0.0.1, "7233"]
      interval: 5s
      retries: 30

  namespace:
    image: temporalio/admin-tools:1.31.0
    depends_on:
      temporal: { condition: service_healthy }
    environment: *temporal
    volumes:
      - ./deploy/namespace.sh:/namespace.sh:ro
    entrypoint: [/bin/sh, /namespace.sh]

  ui:
    image: temporalio/ui:2.49.1
    restart: unless-stopped
    depends_on:
      namespace: { condition: service_completed_successfully }
    environment:
      <<: *temporal
      # Lets the start form work over plain HTTP.
      TEMPORAL_CSRF_COOKIE_INSECURE: "true"
    ports:
      - 127.0.0.1:8233:8080
    healthcheck:
      test: [CMD, nc, -z, 127.0.0.1, "8080"]
      interval: 5s
      retries: 30

  sample:
    <<: *project
    entrypoint: [/bin/sh, -c, '[ -n "$$(ls -A)" ] || cartlake init']
    healthcheck: { disable: true }

  # It has no fixed name and no published port, so --scale worker=N works. The image holds its health check.
  worker:
    <<: *project
    restart: unless-stopped
    depends_on:
      namespace: { condition: service_completed_successfully }
      sample: { condition: service_completed_successfully }
    # Longer than the worker's --grace of 20 s, and the 5 s that it takes to leave.
    stop_grace_period: 30s
    environment:
      <<: *temporal
      # Passed on where they are set.
      CARTLAKE_WEBHOOK:
      AWS_ACCESS_KEY_ID:
      AWS_SECRET_ACCESS_KEY:
      AWS_SESSION_TOKEN:
      AWS_REGION:
      AWS_ENDPOINT_URL_S3:
      KAFKA_USERNAME:
      KAFKA_PASSWORD:
      # The database of the profile "live", unless these say otherwise.
      PGHOST: ${CARTLAKE_PGHOST:-shop}
      PGPORT: ${CARTLAKE_PGPORT:-5432}
      PGDATABASE: ${CARTLAKE_PGDATABASE:-shop}
      PGUSER: ${CARTLAKE_PGUSER:-shop}
      PGPASSWORD: &shop-password ${CARTLAKE_PGPASSWORD:-shop}

  # With --profile live: a broker and a database, to read from and to publish to.
  kafka:
    profiles: [live]
    image: apache/kafka:4.1.1
    restart: unless-stopped
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_INTER_BROKER_LISTENER_NAME: WORKERS
      # A broker tells each client where to come back to, so the workers and the host need a listener each.
      KAFKA_LISTENERS: WORKERS://:19092,HOST://:9092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: WORKERS://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: WORKERS:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
    volumes:
      - kafka:/var/lib/kafka/data
    ports:
      - 127.0.0.1:9092:9092

  shop:
    profiles: [live]
    image: postgres:16.11
    restart: unless-stopped
    environment:
      POSTGRES_USER: shop
      POSTGRES_PASSWORD: *shop-password
    volumes:
      - shop:/var/lib/postgresql/data
    ports:
      - 127.0.0.1:5432:5432

volumes:
  postgres:
  project:
  kafka:
  shop:
