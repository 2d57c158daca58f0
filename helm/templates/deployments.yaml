{{- range $component := include "penstock.components" . | mustFromJson }}
{{- $both := list $ $component }}
{{- $own := dict "app.kubernetes.io/component" .name }}
{{- $volumes := include "penstock.volumes" $both | mustFromJson }}
{{- $args := .args }}
{{- $annotations := deepCopy $.Values.podAnnotations }}
{{- if include "penstock.appliesConfig" $both }}
  {{- $args = concat $args (list "--config" "/etc/penstock/config") }}
  {{- $_ := set $annotations "checksum/config" (toJson $.Values.config | sha256sum) }}
{{- end }}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "penstock.metadata" (list $ .name $own) | nindent 2 }}
spec:
  {{- if eq (dig "autoscaling" "kind" "none" .) "none" }}
  replicas: {{ int .replicas }}
  {{- end }}
  strategy:
    type: {{ if .alone }}Recreate{{ else }}RollingUpdate{{ end }}
  selector:
    matchLabels:
      {{- merge (include "penstock.selector" $ | fromYaml) $own | toYaml | nindent 6 }}
  template:
    metadata:
      labels:
        {{- merge (include "penstock.labels" $ | fromYaml) $own $.Values.podLabels | toYaml | nindent 8 }}
      {{- with $annotations }}
      annotations:
        {{- toYaml . | nindent 8 }}
      {{- end }}
    spec:
      serviceAccountName: {{ include "penstock.serviceAccount" $ | quote }}
      automountServiceAccountToken: false
      # A Service named penstock would otherwise set PENSTOCK_PORT to a URL.
      enableServiceLinks: false
      terminationGracePeriodSeconds: {{ int $.Values.terminationGracePeriodSeconds }}
      securityContext:
        {{- toYaml $.Values.podSecurityContext | nindent 8 }}
      {{- with $.Values.image.pullSecrets }}
      imagePullSecrets:
        {{- range . }}
        - name: {{ quote . }}
        {{- end }}
      {{- end }}
      {{- with mergeOverwrite (deepCopy $.Values.podSpec) (.podSpec | default dict) }}
      {{- toYaml . | nindent 6 }}
      {{- end }}
      containers:
        - name: penstock
          image: {{ printf "%s:%s" $.Values.image.repository ($.Values.image.tag | default $.Chart.AppVersion) | quote }}
          imagePullPolicy: {{ $.Values.image.pullPolicy }}
          args: {{ toJson $args }}
          env:
            {{- include "penstock.env" $both | trim | nindent 12 }}
          {{- with include "penstock.envFrom" $both | trim }}
          envFrom:
            {{- nindent 12 . }}
          {{- end }}
          ports:
            - { name: metrics, containerPort: 9464 }
            {{- if .http }}
            - { name: http, containerPort: 8080 }
          # Requests keep coming until every node has heard that the pod is leaving.
          lifecycle:
            preStop:
              exec: { command: [sleep, '5'] }
            {{- end }}
          {{- include "penstock.probes" $both | nindent 10 }}
          resources:
            {{- toYaml .resources | nindent 12 }}
          securityContext:
            {{- toYaml $.Values.securityContext | nindent 12 }}
          volumeMounts:
            {{- range $volumes }}
            - {{ merge (dict "name" .name) .mount | toYaml | nindent 14 | trim }}
            {{- end }}
      volumes:
        {{- range $volumes }}
        - {{ omit . "mount" | toYaml | nindent 10 | trim }}
        {{- end }}
{{- end }}
