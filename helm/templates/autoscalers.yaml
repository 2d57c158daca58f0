{{- define "penstock.scaling" -}}
# Each change of workers is a rebalance, so changes are kept few.
behavior:
  scaleUp: { stabilizationWindowSeconds: 60 }
  scaleDown: { stabilizationWindowSeconds: 600 }
{{- end }}

{{- range $component := include "penstock.components" . | mustFromJson }}
{{- $scaling := .autoscaling | default (dict "kind" "none") }}
{{- $metadata := include "penstock.metadata" (list $ .name (dict "app.kubernetes.io/component" .name)) }}
{{- $target := dict "apiVersion" "apps/v1" "kind" "Deployment" "name" (fromYaml $metadata).name }}
{{- if and (ne $scaling.kind "none") (gt $scaling.minReplicas $scaling.maxReplicas) }}
  {{- fail (printf "The autoscaling of %s has minReplicas above maxReplicas." .name) }}
{{- end }}

{{- if eq $scaling.kind "hpa" }}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  {{- nindent 2 $metadata }}
spec:
  scaleTargetRef: {{ toJson $target }}
  minReplicas: {{ int $scaling.minReplicas }}
  maxReplicas: {{ int $scaling.maxReplicas }}
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: { type: Utilization, averageUtilization: {{ int $scaling.cpuPercent }} }
  {{- include "penstock.scaling" . | nindent 2 }}

{{- else if eq $scaling.kind "keda" }}
{{- $triggers := list }}
{{- range include "penstock.sources" $ | mustFromJson }}
  {{- if include "penstock.takes" (list $component .) }}
    {{- /* With no topic, KEDA adds up every topic of the group, those of patterns too. */}}
    {{- $trigger := dict "type" "kafka" "metadata" (dict
      "bootstrapServers" .brokers
      "consumerGroup" .group
      "lagThreshold" (toJson $scaling.lagThreshold)
      "offsetResetPolicy" "earliest") }}
    {{- with $scaling.authentication }}
      {{- $_ := set $trigger "authenticationRef" (dict "name" .) }}
    {{- end }}
    {{- $triggers = append $triggers $trigger }}
  {{- end }}
{{- end }}
{{- if not (or $triggers $scaling.extraTriggers) }}
  {{- fail (printf "KEDA has nothing to scale %s on: config has none of its sources. Give autoscaling.extraTriggers." .name) }}
{{- end }}
---
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  {{- nindent 2 $metadata }}
spec:
  scaleTargetRef: {{ toJson $target }}
  minReplicaCount: {{ int $scaling.minReplicas }}
  maxReplicaCount: {{ int $scaling.maxReplicas }}
  advanced:
    horizontalPodAutoscalerConfig:
      # KEDA's own choice of name would be longer than a label may be.
      name: {{ $target.name }}
      {{- include "penstock.scaling" . | nindent 6 }}
  triggers:
    {{- concat $triggers $scaling.extraTriggers | toYaml | nindent 4 }}
{{- end }}
{{- end }}
