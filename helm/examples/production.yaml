# PostgreSQL and S3, a pool that scales on lag beside a fixed one, the API, and monitoring.
image:
  repository: registry.example.com/penstock

catalog:
  url: postgres://penstock@postgres.data:5432/penstock?sslmode=verify-full
  passwordSecret: { name: penstock-postgres, key: password }
storage:
  url: s3://logs/penstock?region=eu-west-1
serviceAccount:
  annotations:
    eks.amazonaws.com/role-arn: arn:aws:iam::111122223333:role/penstock
secrets:
  files: [kafka-user]

pools:
  web:
    sources: [web]
    resources:
      requests: { memory: 2Gi }
      limits: { memory: 2Gi }
    autoscaling: { kind: keda, minReplicas: 2, maxReplicas: 12, authentication: kafka-user }
  audit:
    sources: [audit.events]
    replicas: 2

api:
  enabled: true
  existingSecret: penstock-users
  replicas: 2

serviceMonitor: { enabled: true }
prometheusRule: { enabled: true }
dashboard: { enabled: true }

config:
  web/logs/table.json: |
    { "settings": { "sort_keys": ["path"], "age": { "max_age_days": 30 } } }
  web/logs/transforms/json.json: |
    {
      "type": "json",
      "settings": {
        "is_default": true,
        "output_columns": [
          { "name": "at", "datatype": { "type": "epoch", "format": "s", "primary": true } },
          { "name": "path", "datatype": { "type": "string" } },
          { "name": "status", "datatype": { "type": "uint16" } }
        ]
      }
    }
  web/logs/sources/kafka.json: |
    {
      "settings": {
        "bootstrap_servers": ["kafka-0.kafka.data:9093", "kafka-1.kafka.data:9093"],
        "topics": ["web-logs"],
        "tls": true,
        "sasl": {
          "mechanism": "SCRAM-SHA-512",
          "username": "penstock",
          "password": { "file": "/etc/penstock/secrets/kafka-user/password" }
        }
      }
    }
  audit/events/transforms/json.json: |
    {
      "type": "json",
      "settings": {
        "is_default": true,
        "output_columns": [
          { "name": "at", "datatype": { "type": "epoch", "format": "ms", "primary": true } },
          { "name": "action", "datatype": { "type": "string" } }
        ]
      }
    }
  audit/events/sources/kafka.json: |
    { "settings": { "bootstrap_servers": ["audit.data:9092"], "topic_patterns": ["audit-.*"] } }
