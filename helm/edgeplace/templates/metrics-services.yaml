{{- $ports := dict "operator" .Values.metrics.port }}
{{- if .Values.probe.enabled }}
{{- $_ := set $ports "probe" .Values.probe.metricsPort }}
{{- end }}
{{- range $component, $port := $ports }}
---
apiVersion: v1
kind: Service
metadata:
  name: {{ include "edgeplace.fullname" $ }}-{{ eq $component "probe" | ternary "probe" "metrics" }}
  namespace: {{ $.Release.Namespace }}
  labels:
    {{- include "edgeplace.labels" $ | nindent 4 }}
    app.kubernetes.io/component: {{ $component }}
spec:
  # Each pod is scraped by itself, also while it is not ready.
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    {{- include "edgeplace.selectorLabels" $ | nindent 4 }}
    app.kubernetes.io/component: {{ $component }}
  ports:
    - name: metrics
      port: {{ $port }}
      targetPort: metrics
{{- end }}
