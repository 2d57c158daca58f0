# Scaling on CPU, with an S3 service of your own. Definitions come through the config API.
catalog:
  urlSecret: { name: penstock-postgres-app, key: uri }
storage:
  url: s3://penstock/tables?endpoint=http://s3.storage:9000
  existingSecret: penstock-s3

worker:
  autoscaling: { kind: hpa, minReplicas: 2, maxReplicas: 6 }

api:
  enabled: true
  existingSecret: penstock-users
  autoscaling: { kind: hpa }
  settings: { query-max-seconds: 30 }
