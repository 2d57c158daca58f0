{{- range include "penstock.components" . | mustFromJson }}
{{- if and $.Values.podDisruptionBudget.enabled (not .alone) }}
{{- $own := dict "app.kubernetes.io/component" .name }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  {{- include "penstock.metadata" (list $ .name $own) | nindent 2 }}
spec:
  maxUnavailable: {{ toJson $.Values.podDisruptionBudget.maxUnavailable }}
  # No worker is ready while Kafka is away, and that must not hold up the draining of a node.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      {{- merge (include "penstock.selector" $ | fromYaml) $own | toYaml | nindent 6 }}
{{- end }}
{{- end }}
