# With no catalog, the chart runs one pod that does everything, on the embedded catalog and a volume.
# With PostgreSQL and S3, it runs a Deployment for each worker pool, for the API and for maintenance.

# Replaces "<release>-penstock" at the start of every name.
fullnameOverride: ''

# No image is published. Build the Dockerfile, and push it to your registry.
image:
  # Where you pushed it.
  repository: penstock
  # The chart's appVersion, if empty.
  tag: ''
  # Always, IfNotPresent or Never.
  pullPolicy: IfNotPresent
  # Names of existing Secrets.
  pullSecrets: []

# The config folder, which pods apply as they start: each file's text, by its path. A change restarts
# them. Files are text because Helm rounds large integers and may drop nulls.
#   web/logs/sources/kafka.json: |
#     {"settings": {"bootstrap_servers": ["kafka:9092"], "topics": ["logs"]}}
config: {}

# PostgreSQL. Give url or urlSecret; with neither, the catalog is the embedded one.
catalog:
  # postgres://user@host:5432/database, with no password.
  url: ''
  # The name and key of an existing Secret that holds the whole URL.
  urlSecret: {}
  # The name and key of an existing Secret that holds the password.
  passwordSecret: {}

# Where the Parquet files go.
storage:
  # s3://bucket/prefix?region=… or ?endpoint=…. PostgreSQL needs it; if empty, files go to the volume.
  url: ''
  # An existing Secret with AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY. A service account's role needs none.
  existingSecret: ''

# Existing Secrets for the passwords, keys and certificates that sources name.
secrets:
  # Names of Secrets whose keys become variables, for {"env": "KEY"}.
  env: []
  # Names of Secrets to mount, for {"file": "/etc/penstock/secrets/<name>/<key>"}.
  files: []

# Process settings for every pod, by flag, such as "log-level: debug". They win over computed ones.
settings: {}

# Further variables for every pod, in Kubernetes' form.
extraEnv: []

# The defaults of every worker pool. On the embedded catalog, only sources and settings apply.
worker:
  # Left out of the Deployment under autoscaling.
  replicas: 1
  # What to consume, each as project, project.table or project.table/source. If empty, everything.
  sources: []
  # Process settings, over the common ones.
  settings: {}
  # A memory limit is required, of at least 1Gi. A quarter of it goes to buffers.
  resources:
    requests: { cpu: '1', memory: 1Gi }
    limits: { memory: 1Gi }
  # The most that /tmp may hold.
  tmpSize: 1Gi
  # Fields of the pod's spec, over the common ones.
  podSpec: {}
  # Workers beyond the number of Kafka partitions stand idle.
  autoscaling:
    # none; keda, on the consumer groups' lag; or hpa, on CPU.
    kind: none
    # The fewest workers.
    minReplicas: 1
    # The most workers.
    maxReplicas: 8
    # For hpa: the CPU use to keep to, as a percentage of the request.
    cpuPercent: 75
    # For keda: the lag for each worker, in messages. Keep it well above what one flush holds.
    lagThreshold: 500000
    # For keda: the name of a TriggerAuthentication, where brokers need TLS or SASL.
    authentication: ''
    # For keda: triggers in KEDA's form, beside the one made for each of the pool's sources in config.
    extraTriggers: []

# Worker pools by name, each with the values in which it differs from worker. If empty, one: "default".
pools: {}

# The HTTP API.
api:
  # It needs existingSecret.
  enabled: false
  # An existing Secret with PENSTOCK_ADMIN_PASSWORD, PENSTOCK_USERS, or both.
  existingSecret: ''
  # Any of ingest, query and config.
  roles: [ingest, query, config]
  # Left out of the Deployment under autoscaling.
  replicas: 1
  # Process settings, over the common ones.
  settings: {}
  # A memory limit is required, of at least 1Gi. Buffers and bodies get 1/16 each, and each of two queries 1/4.
  resources:
    requests: { cpu: '1', memory: 4Gi }
    limits: { memory: 4Gi }
  # The most that /tmp may hold.
  tmpSize: 10Gi
  # Fields of the pod's spec, over the common ones.
  podSpec: {}
  # Scaling on CPU.
  autoscaling:
    # none or hpa.
    kind: none
    # The fewest pods.
    minReplicas: 2
    # The most pods.
    maxReplicas: 8
    # The CPU use to keep to, as a percentage of the request.
    cpuPercent: 75
  # It speaks plain HTTP: put TLS in front of it.
  service:
    # ClusterIP, NodePort or LoadBalancer.
    type: ClusterIP
    # The Service's port.
    port: 8080
    # For the Service.
    annotations: {}

# Merges, retention and the removal of orphans, in one pod.
maintenance:
  # Without it, run "penstock merge" yourself.
  enabled: true
  # Process settings, over the common ones.
  settings: {}
  # A memory limit is required, of at least 1536Mi: a merge may take 1 GiB beside the engine.
  resources:
    requests: { cpu: 250m, memory: 2Gi }
    limits: { memory: 2Gi }
  # The most that /tmp may hold: a merge's inputs, its output and what its sort spills.
  tmpSize: 10Gi
  # Fields of the pod's spec, over the common ones.
  podSpec: {}

# The one pod that runs when there is no PostgreSQL.
embedded:
  # A memory limit is required, of at least 2Gi. Buffers and each of two queries get 1/8, and bodies 1/16.
  resources:
    requests: { cpu: '1', memory: 2Gi }
    limits: { memory: 4Gi }
  # The most that /tmp may hold.
  tmpSize: 10Gi
  # It holds the catalog, so it must be a disk and not a network file system. Uninstalling keeps it.
  volume:
    # A claim of your own, in place of the chart's.
    existingClaim: ''
    # The cluster's default, if empty.
    storageClass: ''
    # How large.
    size: 20Gi

# At least 35, since a worker gives its last flush 25 seconds and then leaves its groups.
terminationGracePeriodSeconds: 60

# One for each worker pool, and one for the API.
podDisruptionBudget:
  # Whether to make them.
  enabled: true
  # A number or a percentage.
  maxUnavailable: 1

# Penstock never calls Kubernetes. The account is for a cloud role.
serviceAccount:
  # Whether to make it.
  create: true
  # If empty, the release's full name, or the namespace's default when none is made.
  name: ''
  # Such as eks.amazonaws.com/role-arn.
  annotations: {}

# For every pod.
podLabels: {}
# For every pod.
podAnnotations: {}
# Fields of every pod's spec: nodeSelector, tolerations, affinity, topologySpreadConstraints, priorityClassName.
podSpec: {}
# For every pod. The numbers are those of the image's user.
podSecurityContext:
  runAsNonRoot: true
  runAsUser: 1000
  runAsGroup: 1000
  fsGroup: 1000
  fsGroupChangePolicy: OnRootMismatch
  seccompProfile: { type: RuntimeDefault }
# For every container.
securityContext:
  readOnlyRootFilesystem: true
  allowPrivilegeEscalation: false
  capabilities: { drop: [ALL] }

# For the Prometheus Operator.
serviceMonitor:
  # Whether to make it.
  enabled: false
  # Between scrapes.
  interval: 30s
  # What your Prometheus selects it by.
  labels: {}

# The alerts in monitoring/alerts.yaml, for the Prometheus Operator.
prometheusRule:
  # It needs serviceMonitor, which sets the job label that the alerts select.
  enabled: false
  # What your Prometheus selects it by.
  labels: {}
  # Names of alerts to leave out.
  disabledAlerts: []
  # Where you serve docs/monitoring.md, for each alert's runbook_url.
  runbookUrl: ''

# monitoring/dashboard.json, in a ConfigMap.
dashboard:
  # Whether to make it.
  enabled: false
  # What Grafana's sidecar selects it by.
  labels: { grafana_dashboard: '1' }
