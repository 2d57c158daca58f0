{{/* Short enough that "-worker-" and a pool's name still fit in 63 characters. */}}
{{- define "penstock.fullname" -}}
{{- $name := ternary .Release.Name (printf "%s-penstock" .Release.Name) (contains "penstock" .Release.Name) -}}
{{- $name = .Values.fullnameOverride | default $name -}}
{{- if gt (len $name) 36 -}}
{{- $name = printf "%s-%s" (trunc 29 $name | trimSuffix "-") (sha256sum $name | trunc 6) -}}
{{- end -}}
{{- $name -}}
{{- end -}}

{{- define "penstock.selector" -}}
app.kubernetes.io/name: penstock
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end -}}

{{- define "penstock.labels" -}}
{{ include "penstock.selector" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
helm.sh/chart: {{ printf "%s-%s" .Chart.Name .Chart.Version | replace "+" "_" }}
{{- end -}}

{{/* Takes the root, a suffix for the name, and further labels. */}}
{{- define "penstock.metadata" -}}
{{- $root := index . 0 -}}
name: {{ list (include "penstock.fullname" $root) (index . 1) | compact | join "-" }}
namespace: {{ $root.Release.Namespace | quote }}
labels:
  {{- merge (include "penstock.labels" $root | fromYaml) (index . 2) | toYaml | nindent 2 }}
{{- end -}}

{{- define "penstock.serviceAccount" -}}
{{- with .Values.serviceAccount -}}
{{- .name | default (ternary (include "penstock.fullname" $) "default" .create) -}}
{{- end -}}
{{- end -}}

{{/* A ConfigMap's keys cannot hold a path, so the volume maps each key back to its own. */}}
{{- define "penstock.configKey" -}}
{{- printf "%s-%s" (regexReplaceAll "[^-\\w]" . "_" | trunc 200) (sha256sum . | trunc 8) -}}
{{- end -}}
