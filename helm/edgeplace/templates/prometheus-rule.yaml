{{- $rule := .Values.metrics.prometheusRule }}
{{- if $rule.enabled }}
{{- $group := first (.Files.Get "files/alerts.yaml" | fromYaml).groups }}
{{- $kept := list }}
{{- $unknown := $rule.disabled }}
{{- range $group.rules }}
{{- if not (has .alert $rule.disabled) }}
{{- $kept = append $kept . }}
{{- end }}
{{- $unknown = without $unknown .alert }}
{{- end }}
{{- with $unknown }}
{{- fail (printf "metrics.prometheusRule.disabled: there is no alert %s" (first .)) }}
{{- end }}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: {{ include "edgeplace.fullname" . }}
  namespace: {{ .Release.Namespace }}
  labels: {{- include "edgeplace.labelsWith" (list . $rule.labels) | nindent 4 }}
spec:
  groups:
    - name: {{ $group.name }}
      rules: {{- toYaml $kept | nindent 8 }}
{{- end }}
