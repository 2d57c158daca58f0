# A whole installation on one machine, for trials: its passwords are public, and its ports are on loopback.
name: penstock

x-penstock: &penstock
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 60s
  read_only: true
  cap_drop: [ALL]
  environment:
    PENSTOCK_CONFIG: /etc/penstock/config
    PENSTOCK_CATALOG: postgres://penstock:penstock@postgres:5432/penstock
    PENSTOCK_STORAGE: s3://penstock/tables?endpoint=http://s3:8333
    PENSTOCK_ADMIN_PASSWORD: ${PENSTOCK_ADMIN_PASSWORD:-penstock}
    AWS_ACCESS_KEY_ID: penstock
    AWS_SECRET_ACCESS_KEY: penstock
  volumes:
    - /tmp
    # Two of the examples, with sources that name the services below.
    - ./examples/cdn-json/cdn:/etc/penstock/config/cdn:ro
    - ./compose/cdn-source.json:/etc/penstock/config/cdn/requests/sources/kafka.json:ro
    - ./examples/avro/shop:/etc/penstock/config/shop:ro
    - ./compose/shop-source.json:/etc/penstock/config/shop/orders/sources/kafka.json:ro
  depends_on:
    kafka: { condition: service_healthy }
    postgres: { condition: service_healthy }
    bucket: { condition: service_completed_successfully }
  healthcheck:
    test: [CMD, node, -e, "fetch('http://127.0.0.1:9464/readyz').then((r) => process.exit(+!r.ok))"]
    interval: 10s
    start_period: 60s

services:
  # docker compose up --scale worker=4
  worker:
    <<: *penstock
    command: [worker]
    deploy: { replicas: 2 }

  api:
    <<: *penstock
    command: [serve, --roles, 'ingest,query,config']
    ports: ['127.0.0.1:8080:8080']

  maintenance:
    <<: *penstock
    command: [serve, --roles, maintenance]

  kafka:
    image: apache/kafka:4.1.1
    ports: ['127.0.0.1:9092:9092']
    volumes: ['kafka:/var/lib/kafka/data']
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: HOST://:9092,INTERNAL://:19092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: HOST://127.0.0.1:9092,INTERNAL://kafka:19092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: HOST:PLAINTEXT,INTERNAL:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INTERNAL
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_NUM_PARTITIONS: 6
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, 'kafka:19092', --list]
      interval: 15s
      start_period: 60s

  schema-registry:
    image: confluentinc/cp-schema-registry:8.1.0
    ports: ['127.0.0.1:8081:8081']
    environment:
      SCHEMA_REGISTRY_HOST_NAME: schema-registry
      SCHEMA_REGISTRY_LISTENERS: http://0.0.0.0:8081
      SCHEMA_REGISTRY_KAFKASTORE_BOOTSTRAP_SERVERS: PLAINTEXT://kafka:19092
      SCHEMA_REGISTRY_KAFKASTORE_TOPIC_REPLICATION_FACTOR: 1
    depends_on:
      kafka: { condition: service_healthy }

  postgres:
    image: postgres:17-alpine
    volumes: ['postgres:/var/lib/postgresql/data']
    environment:
      POSTGRES_USER: penstock
      POSTGRES_PASSWORD: penstock
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, penstock]
      interval: 2s
      retries: 30

  s3:
    image: chrislusf/seaweedfs:3.97
    command: [server, -s3, -ip.bind=0.0.0.0, -master.volumePreallocate=false]
    volumes: ['s3:/data']
    environment: &s3-keys
      AWS_ACCESS_KEY_ID: penstock
      AWS_SECRET_ACCESS_KEY: penstock

  bucket:
    image: amazon/aws-cli:2.31.0
    depends_on: [s3]
    environment:
      <<: *s3-keys
      AWS_ENDPOINT_URL: http://s3:8333
      AWS_DEFAULT_REGION: us-east-1
    entrypoint:
      - sh
      - -c
      - until aws s3api head-bucket --bucket penstock || aws s3 mb s3://penstock; do sleep 2; done

  prometheus:
    image: prom/prometheus:v3.5.0
    ports: ['127.0.0.1:9090:9090']
    volumes:
      - ./compose/prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ./helm/monitoring/alerts.yaml:/etc/prometheus/alerts.yaml:ro

  grafana:
    image: grafana/grafana:12.2.0
    ports: ['127.0.0.1:3000:3000']
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: 'true'
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/penstock.json
    volumes:
      - ./compose/grafana-datasource.yml:/etc/grafana/provisioning/datasources/prometheus.yml:ro
      - ./helm/monitoring/dashboard.json:/etc/grafana/dashboards/penstock.json:ro

volumes:
  kafka:
  postgres:
  s3:
