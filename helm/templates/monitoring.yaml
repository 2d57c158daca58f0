{{- $job := include "penstock.fullname" . }}
{{- if .Values.serviceMonitor.enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  {{- include "penstock.metadata" (list . "" .Values.serviceMonitor.labels) | nindent 2 }}
spec:
  selector:
    matchLabels:
      {{- include "penstock.selector" . | nindent 6 }}
      app.kubernetes.io/component: metrics
  endpoints:
    - port: metrics
      interval: {{ .Values.serviceMonitor.interval }}
      relabelings:
        - { action: replace, targetLabel: job, replacement: {{ quote $job }} }
{{- end }}

{{- with .Values.prometheusRule }}
{{- if .enabled }}
{{- if not $.Values.serviceMonitor.enabled }}
  {{- fail "prometheusRule.enabled needs serviceMonitor.enabled, which sets the job label that the alerts select." }}
{{- end }}
{{- $selector := printf "job=%q,namespace=%q" $job $.Release.Namespace }}
{{- $group := first ($.Files.Get "monitoring/alerts.yaml" | replace "job=\"penstock\"" $selector | fromYaml).groups }}
{{- $rules := list }}
{{- $unknown := .disabledAlerts }}
{{- range $rule := $group.rules }}
  {{- $unknown = without $unknown .alert }}
  {{- with $.Values.prometheusRule.runbookUrl }}
    {{- $_ := set $rule.annotations "runbook_url" (printf "%s#%s" . (lower $rule.alert)) }}
  {{- end }}
  {{- if not (has .alert $.Values.prometheusRule.disabledAlerts) }}
    {{- $rules = append $rules $rule }}
  {{- end }}
{{- end }}
{{- with $unknown }}
  {{- fail (printf "prometheusRule.disabledAlerts names %s, which is not an alert of this chart." (first .)) }}
{{- end }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  {{- include "penstock.metadata" (list $ "" .labels) | nindent 2 }}
spec:
  groups:
    {{- list (set $group "rules" $rules) | toYaml | nindent 4 }}
{{- end }}
{{- end }}

{{- if .Values.dashboard.enabled }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "penstock.metadata" (list . "dashboard" .Values.dashboard.labels) | nindent 2 }}
data:
  penstock.json: |
    {{- .Files.Get "monitoring/dashboard.json" | trim | nindent 4 }}
{{- end }}
