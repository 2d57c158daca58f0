{{- with .Values.config }}
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "penstock.metadata" (list $ "config" dict) | nindent 2 }}
data:
  {{- range $path, $text := . }}
  {{ include "penstock.configKey" $path }}: {{ quote $text }}
  {{- end }}
{{- end }}
