{{/* What the values schema cannot say, or cannot say clearly. */}}
{{- define "penstock.checks" -}}
{{- $catalog := .Values.catalog -}}
{{- if and $catalog.url $catalog.urlSecret -}}
  {{- fail "Give catalog.url or catalog.urlSecret, not both." -}}
{{- end -}}
{{- if regexMatch "^[a-z]+://[^/@:]*:.*@|[?&]password=" $catalog.url -}}
  {{- fail "catalog.url holds a password, which anyone who can read a pod would see. Use catalog.passwordSecret or catalog.urlSecret." -}}
{{- end -}}
{{- if and .Values.api.enabled (not .Values.api.existingSecret) -}}
  {{- fail "api.enabled needs api.existingSecret, with PENSTOCK_ADMIN_PASSWORD or PENSTOCK_USERS. Without users, the API listens on loopback only." -}}
{{- end -}}
{{- if include "penstock.embedded" . -}}
  {{- include "penstock.checkEmbedded" . -}}
{{- else if not .Values.storage.url -}}
  {{- fail "A PostgreSQL catalog needs storage.url, an s3:// URL: pods do not share a disk." -}}
{{- end -}}
{{- include "penstock.checkConfig" . -}}
{{- end -}}

{{- define "penstock.checkEmbedded" -}}
{{- $refusal := "The embedded catalog is a file on one pod's volume, so it cannot serve %s. Set catalog.url and storage.url." -}}
{{- if .Values.catalog.passwordSecret -}}
  {{- fail "catalog.passwordSecret needs catalog.url or catalog.urlSecret." -}}
{{- end -}}
{{- $parts := dict -}}
{{- range $name, $pool := include "penstock.pools" . | mustFromJson -}}
  {{- $_ := set $parts (printf "the pool %s" $name) $pool -}}
{{- end -}}
{{- if gt (len $parts) 1 -}}
  {{- fail (printf $refusal (printf "%d pools" (len $parts))) -}}
{{- end -}}
{{- if .Values.api.enabled -}}
  {{- $_ := set $parts "the API" .Values.api -}}
{{- end -}}
{{- range $name, $part := $parts -}}
  {{- if gt (int $part.replicas) 1 -}}
    {{- fail (printf $refusal (printf "%d replicas of %s" (int $part.replicas) $name)) -}}
  {{- else if ne $part.autoscaling.kind "none" -}}
    {{- fail (printf $refusal (printf "the autoscaling of %s" $name)) -}}
  {{- end -}}
{{- end -}}
{{- end -}}

{{- define "penstock.checkConfig" -}}
{{- if gt (len (join "" (values .Values.config))) 1000000 -}}
  {{- fail "config is larger than the 1 MB that a ConfigMap holds. Leave it empty, and run \"penstock apply\" from your own pipeline." -}}
{{- end -}}
{{- $pools := include "penstock.pools" . | mustFromJson -}}
{{- range $source := include "penstock.sources" . | mustFromJson -}}
  {{- $taken := false -}}
  {{- range $pools -}}
    {{- $taken = or $taken (include "penstock.takes" (list . $source)) -}}
  {{- end -}}
  {{- if not $taken -}}
    {{- fail (printf "No pool consumes the source %s. Add it to the sources of one." (last $source.names)) -}}
  {{- end -}}
{{- end -}}
{{- end -}}
