{{/* Each of these takes the root and a component. */}}

{{/* Settings are variables, so that "kubectl exec … penstock status" has them too. */}}
{{- define "penstock.env" -}}
{{- $values := (index . 0).Values -}}
{{- $component := index . 1 -}}
{{- $fixed := dict "metrics-host" "0.0.0.0" "catalog" $values.catalog.url "storage" $values.storage.url -}}
{{- if include "penstock.embedded" (index . 0) -}}
  {{- $_ := set $fixed "data" "/var/lib/penstock" -}}
{{- end -}}
{{- range $flag, $value := mergeOverwrite $fixed $component.computed $values.settings $component.settings }}
{{- if $value }}
- name: PENSTOCK_{{ $flag | upper | replace "-" "_" }}
  value: {{ kindIs "string" $value | ternary $value (toJson $value) | quote }}
{{- end }}
{{- end }}
{{- range $name, $secret := dict "PENSTOCK_CATALOG" $values.catalog.urlSecret "PGPASSWORD" $values.catalog.passwordSecret }}
{{- with $secret }}
- name: {{ $name }}
  valueFrom:
    secretKeyRef: {{ toJson . }}
{{- end }}
{{- end }}
{{- with $values.extraEnv }}
{{ toYaml . }}
{{- end }}
{{- end -}}

{{- define "penstock.envFrom" -}}
{{- $values := (index . 0).Values -}}
{{- $names := append $values.secrets.env $values.storage.existingSecret -}}
{{- if (index . 1).http -}}
  {{- $names = append $names $values.api.existingSecret -}}
{{- end -}}
{{- range $names | compact | uniq }}
- secretRef:
    name: {{ quote . }}
{{- end }}
{{- end -}}

{{/* As a JSON list. Each is a pod's volume, with its container's mount under "mount". */}}
{{- define "penstock.volumes" -}}
{{- $root := index . 0 -}}
{{- $component := index . 1 -}}
{{- $name := include "penstock.fullname" $root -}}
{{- $all := list (dict "name" "tmp" "emptyDir" (dict "sizeLimit" $component.tmpSize) "mount" (dict "mountPath" "/tmp")) -}}
{{- if include "penstock.embedded" $root -}}
  {{- $claim := dict "claimName" ($root.Values.embedded.volume.existingClaim | default $name) -}}
  {{- $all = append $all (dict "name" "data" "persistentVolumeClaim" $claim "mount" (dict "mountPath" "/var/lib/penstock")) -}}
{{- end -}}
{{- if include "penstock.appliesConfig" . -}}
  {{- $items := list -}}
  {{- range $path, $_ := $root.Values.config -}}
    {{- $items = append $items (dict "key" (include "penstock.configKey" $path) "path" $path) -}}
  {{- end -}}
  {{- $mount := dict "mountPath" "/etc/penstock/config" "readOnly" true -}}
  {{- $all = append $all (dict "name" "config" "configMap" (dict "name" (printf "%s-config" $name) "items" $items) "mount" $mount) -}}
{{- end -}}
{{- range $index, $secret := $root.Values.secrets.files -}}
  {{- $mount := dict "mountPath" (printf "/etc/penstock/secrets/%s" $secret) "readOnly" true -}}
  {{- $all = append $all (dict "name" (printf "secret-%d" $index) "secret" (dict "secretName" $secret) "mount" $mount) -}}
{{- end -}}
{{- toJson $all -}}
{{- end -}}

{{/* Maintenance reads definitions from the catalog, and need not restart for them. */}}
{{- define "penstock.appliesConfig" -}}
{{- if and (index . 0).Values.config (ne (index . 1).name "maintenance") -}}true{{- end -}}
{{- end -}}

{{- define "penstock.probes" -}}
{{- $component := index . 1 -}}
startupProbe:
  httpGet: { path: /healthz, port: metrics }
  periodSeconds: 2
  timeoutSeconds: 5
  failureThreshold: 150
livenessProbe:
  httpGet: { path: /healthz, port: metrics }
  periodSeconds: 15
  timeoutSeconds: 10
  failureThreshold: 4
readinessProbe:
  {{- /* The only pod must keep answering queries while Kafka is away. */}}
  httpGet:
    path: {{ if and $component.http $component.alone }}/healthz{{ else }}/readyz{{ end }}
    port: {{ if $component.http }}http{{ else }}metrics{{ end }}
  periodSeconds: 5
  timeoutSeconds: 5
{{- end -}}
