{{- $own := dict "app.kubernetes.io/component" "metrics" }}
apiVersion: v1
kind: Service
metadata:
  {{- include "penstock.metadata" (list . "metrics" $own) | nindent 2 }}
spec:
  clusterIP: None
  # A pod that is not ready is the one whose metrics matter most.
  publishNotReadyAddresses: true
  selector:
    {{- include "penstock.selector" . | nindent 4 }}
  ports:
    - { name: metrics, port: 9464, targetPort: metrics }
{{- range include "penstock.components" . | mustFromJson }}
{{- if .http }}
{{- $own = dict "app.kubernetes.io/component" .name }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "penstock.metadata" (list $ "" $own) | nindent 2 }}
  {{- with $.Values.api.service.annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  type: {{ $.Values.api.service.type }}
  selector:
    {{- merge (include "penstock.selector" $ | fromYaml) $own | toYaml | nindent 4 }}
  ports:
    - { name: http, port: {{ int $.Values.api.service.port }}, targetPort: http }
{{- end }}
{{- end }}
