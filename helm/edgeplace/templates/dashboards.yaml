{{- $dashboards := .Values.metrics.dashboards }}
{{- if $dashboards.enabled }}
{{- range $path, $_ := .Files.Glob "files/dashboards/*.json" }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "edgeplace.fullname" $ }}-dashboard-{{ base $path | trimSuffix ".json" }}
  namespace: {{ $dashboards.namespace | default $.Release.Namespace }}
  labels: {{- include "edgeplace.labelsWith" (list $ $dashboards.labels) | nindent 4 }}
  {{- with $dashboards.annotations }}
  annotations: {{- include "edgeplace.strings" . | nindent 4 }}
  {{- end }}
data:
  edgeplace-{{ base $path }}: |
    {{- $.Files.Get $path | trim | nindent 4 }}
{{- end }}
{{- end }}
