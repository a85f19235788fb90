# A cluster to try Salvage on: `docker compose up --build --wait --scale worker=3`. See docs/cluster.md.
# The passwords are for trials, so every port stays on loopback.
name: salvage

x-checked: &checked
  interval: 3s
  timeout: 5s
  retries: 40

x-s3-keys: &s3-keys
  AWS_ACCESS_KEY_ID: ${SALVAGE_S3_KEY:-salvage}
  AWS_SECRET_ACCESS_KEY: ${SALVAGE_S3_SECRET:-salvage-secret}

services:
  postgres:
    image: postgres:16.10-alpine
    restart: unless-stopped
    environment:
      POSTGRES_USER: temporal
      POSTGRES_PASSWORD: ${SALVAGE_POSTGRES_PASSWORD:-temporal}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      <<: *checked
      test: [CMD, pg_isready, --host=127.0.0.1, --username=temporal]

  # Makes Temporal's two databases, or brings them up to date, and ends.
  schema:
    image: &admin-tools temporalio/admin-tools:1.30.1
    depends_on:
      postgres: { condition: service_healthy }
    environment:
      SQL_PASSWORD: ${SALVAGE_POSTGRES_PASSWORD:-temporal}
    entrypoint: [sh, -ec]
    command:
      - |
        migrate() {
          tool="temporal-sql-tool --plugin postgres12 --ep postgres -p 5432 -u temporal --db $$1"
          $$tool create
          $$tool setup-schema -v 0.0
          $$tool update-schema -d "/etc/temporal/schema/postgresql/v12/$$2/versioned"
        }
        migrate temporal temporal
        migrate temporal_visibility visibility

  temporal:
    image: temporalio/server:1.30.1
    restart: unless-stopped
    depends_on:
      schema: { condition: service_completed_successfully }
    environment:
      BIND_ON_IP: 0.0.0.0
      DB: postgres12
      DB_PORT: "5432"
      DYNAMIC_CONFIG_FILE_PATH: /etc/temporal/dynamic.yaml
      POSTGRES_SEEDS: postgres
      POSTGRES_USER: temporal
      POSTGRES_PWD: ${SALVAGE_POSTGRES_PASSWORD:-temporal}
    configs:
      - { source: dynamic, target: /etc/temporal/dynamic.yaml }
    ports:
      - 127.0.0.1:7233:7233
    healthcheck:
      <<: *checked
      test: [CMD, nc, -z, 127.0.0.1, "7233"]

  # Makes the namespace unless it is there, and ends. The server takes requests a little after its port opens.
  namespace:
    image: *admin-tools
    depends_on:
      temporal: { condition: service_healthy }
    environment:
      TEMPORAL_ADDRESS: temporal:7233
    entrypoint: [sh, -ec]
    command:
      - |
        until temporal operator cluster health; do sleep 1; done
        temporal operator namespace describe --namespace default ||
          temporal operator namespace create --namespace default --retention 720h

  ui:
    image: temporalio/ui:2.49.1
    restart: unless-stopped
    depends_on:
      temporal: { condition: service_healthy }
    environment:
      TEMPORAL_ADDRESS: temporal:7233
    ports:
      - 127.0.0.1:8233:8080
    healthcheck:
      <<: *checked
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:8080/"]

  s3:
    image: chrislusf/seaweedfs:4.48
    restart: unless-stopped
    command: [server, -dir=/data, -volume.max=0, -master.volumeSizeLimitMB=1024, -s3, -s3.port=8333]
    environment: *s3-keys
    ports:
      - 127.0.0.1:8333:8333
    volumes:
      - s3:/data
    healthcheck:
      <<: *checked
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:8333/healthz"]

  worker:
    build: .
    command: [salvage, worker, --address, "temporal:7233"]
    init: true
    restart: unless-stopped
    depends_on:
      namespace: { condition: service_completed_successfully }
      s3: { condition: service_healthy }
    environment:
      <<: *s3-keys
      AWS_REGION: us-east-1
      AWS_EC2_METADATA_DISABLED: "true"
    healthcheck:
      <<: *checked
      # A worker has no port of its own. It is healthy while it runs and can reach Temporal.
      test: [CMD, bash, -c, ": </dev/tcp/temporal/7233"]

configs:
  # The server does not start without this file.
  dynamic:
    content: "{}"

volumes:
  postgres:
  s3:
