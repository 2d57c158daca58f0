{{/*
What runs, as a JSON list. Each entry is its part of the values, with:
  name      the end of its objects' names, and its component label
  args      the command
  computed  process settings that the chart works out, by flag
  http      whether it serves the API
*/}}
{{- define "penstock.components" -}}
{{- include "penstock.checks" . -}}
{{- $all := list -}}
{{- if include "penstock.embedded" . -}}
  {{- $all = append $all (include "penstock.component.embedded" . | mustFromJson) -}}
{{- else -}}
  {{- range $name, $pool := include "penstock.pools" . | mustFromJson -}}
    {{- $all = append $all (include "penstock.component.worker" (list $name $pool) | mustFromJson) -}}
  {{- end -}}
  {{- if .Values.api.enabled -}}
    {{- $all = append $all (include "penstock.component.api" .Values.api | mustFromJson) -}}
  {{- end -}}
  {{- if .Values.maintenance.enabled -}}
    {{- $all = append $all (include "penstock.component.maintenance" .Values.maintenance | mustFromJson) -}}
  {{- end -}}
{{- end -}}
{{- toJson $all -}}
{{- end -}}

{{- define "penstock.embedded" -}}
{{- if not (or .Values.catalog.url .Values.catalog.urlSecret) -}}true{{- end -}}
{{- end -}}

{{- define "penstock.pools" -}}
{{- $pools := dict -}}
{{- range $name, $pool := .Values.pools | default (dict "default" dict) -}}
  {{- $_ := set $pools $name (mustMergeOverwrite (deepCopy $.Values.worker) $pool) -}}
{{- end -}}
{{- toJson $pools -}}
{{- end -}}

{{- define "penstock.component.worker" -}}
{{- $name := index . 0 -}}
{{- $pool := index . 1 -}}
{{- $mib := include "penstock.memoryMib" (list (printf "the pool %s" $name) $pool.resources 1024) | int -}}
{{- $computed := dict "pool" $name "sources" (join "," $pool.sources) "max-buffer-mib" (min 65536 (div $mib 4)) -}}
{{- merge (dict "name" (printf "worker-%s" $name) "args" (list "worker") "computed" $computed) $pool | toJson -}}
{{- end -}}

{{- define "penstock.component.api" -}}
{{- $mib := include "penstock.memoryMib" (list "api" .resources 1024) | int -}}
{{- $computed := include "penstock.httpSizes" (list (div $mib 16) (div $mib 16) (div $mib 4)) | mustFromJson -}}
{{- $args := list "serve" "--roles" (join "," .roles) -}}
{{- merge (dict "name" "api" "args" $args "computed" $computed "http" true) . | toJson -}}
{{- end -}}

{{- define "penstock.component.maintenance" -}}
{{- $_ := include "penstock.memoryMib" (list "maintenance" .resources 1536) -}}
{{- $args := list "serve" "--roles" "maintenance" -}}
{{- merge (dict "name" "maintenance" "args" $args "computed" dict "replicas" 1 "alone" true) . | toJson -}}
{{- end -}}

{{- define "penstock.component.embedded" -}}
{{- $pools := include "penstock.pools" . | mustFromJson -}}
{{- $pool := first (values $pools) -}}
{{- $mib := include "penstock.memoryMib" (list "embedded" .Values.embedded.resources 2048) | int -}}
{{- $computed := include "penstock.httpSizes" (list (div $mib 8) (div $mib 16) (div $mib 8)) | mustFromJson -}}
{{- $computed = merge $computed (dict "pool" (first (keys $pools)) "sources" (join "," $pool.sources)) -}}
{{- $roles := list "worker" -}}
{{- $settings := deepCopy $pool.settings -}}
{{- if .Values.api.enabled -}}
  {{- $roles = concat $roles .Values.api.roles -}}
  {{- $settings = merge $settings .Values.api.settings -}}
{{- end -}}
{{- if .Values.maintenance.enabled -}}
  {{- $roles = append $roles "maintenance" -}}
  {{- $settings = merge $settings .Values.maintenance.settings -}}
{{- end -}}
{{- $own := dict "name" "all" "args" (list "serve" "--roles" (join "," $roles)) "computed" $computed "settings" $settings -}}
{{- merge $own (dict "replicas" $pool.replicas "alone" true "http" .Values.api.enabled) .Values.embedded | toJson -}}
{{- end -}}

{{/* Takes the MiB for buffers, for bodies in flight and for one query. Four bodies must fit in flight. */}}
{{- define "penstock.httpSizes" -}}
{{- $inFlight := min 65536 (index . 1) -}}
{{- dict
  "max-buffer-mib" (min 65536 (index . 0))
  "max-in-flight-mib" $inFlight
  "max-request-mib" (min 64 (div $inFlight 4))
  "query-max-memory-mib" (index . 2)
  | toJson -}}
{{- end -}}

{{/* Takes a name for messages, resources, and the least limit that will do. Gives the limit in MiB. */}}
{{- define "penstock.memoryMib" -}}
{{- $limit := dig "limits" "memory" "" (index . 1 | default dict) -}}
{{- $units := dict "" 0 "M" 1e6 "G" 1e9 "T" 1e12 "Mi" 1048576 "Gi" 1073741824 "Ti" 1099511627776 -}}
{{- $mib := divf (mulf (regexFind "^[0-9.]+" $limit) (get $units (regexFind "[MGTi]*$" $limit))) 1048576 | int -}}
{{- if lt $mib (index . 2) -}}
  {{- fail (printf "%s needs resources.limits.memory of at least %dMi, and has %q." (index . 0) (index . 2) $limit) -}}
{{- end -}}
{{- $mib -}}
{{- end -}}
