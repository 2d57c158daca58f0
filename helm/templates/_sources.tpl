{{/* The Kafka sources in config, as a JSON list: the names that select each, its group and its brokers. */}}
{{- define "penstock.sources" -}}
{{- $all := list -}}
{{- range $path, $text := .Values.config -}}
  {{- if and (regexMatch "^[^/]+/[^/]+/sources/[^/]+\\.json$" $path) (not (hasSuffix ".test.json" $path)) -}}
    {{- $settings := $text | trimPrefix "\ufeff" | fromJson | dig "settings" dict -}}
    {{- if not (and $settings $settings.bootstrap_servers) -}}
      {{- fail (printf "config: %s is not JSON with settings.bootstrap_servers. \"penstock validate\" says more." $path) -}}
    {{- end -}}
    {{- $parts := splitList "/" (trimSuffix ".json" $path) -}}
    {{- $table := slice $parts 0 2 | join "." -}}
    {{- $all = append $all (dict
      "names" (list (first $parts) $table (printf "%s/%s" $table (last $parts)))
      "group" ($settings.group_id | default (printf "penstock.%s.%s" $table (last $parts)))
      "brokers" (join "," $settings.bootstrap_servers)) -}}
  {{- end -}}
{{- end -}}
{{- toJson $all -}}
{{- end -}}

{{/* Takes a pool and a source. Not empty if the pool consumes it. */}}
{{- define "penstock.takes" -}}
{{- $pool := index . 0 -}}
{{- range (index . 1).names -}}
  {{- if or (not $pool.sources) (has . $pool.sources) -}}true{{- end -}}
{{- end -}}
{{- end -}}
