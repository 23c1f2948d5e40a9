{{- $policy := .Values.networkPolicy }}
{{- if $policy.enabled }}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: {{ include "edgeplace.fullname" . }}
  namespace: {{ .Release.Namespace }}
  labels: {{- include "edgeplace.labels" . | nindent 4 }}
spec:
  podSelector:
    matchLabels: {{- include "edgeplace.operatorSelector" . | nindent 6 }}
  policyTypes: [Ingress, Egress]
  ingress:
    - ports:
        - port: {{ .Values.metrics.port }}
      {{- with $policy.metricsFrom }}
      from: {{- toYaml . | nindent 8 }}
      {{- end }}
    {{- if .Values.extender.enabled }}
    - ports:
        - port: {{ .Values.extender.port }}
      {{- with $policy.extenderFrom }}
      from: {{- toYaml . | nindent 8 }}
      {{- end }}
    {{- end }}
  egress:
    - ports:
        {{- range $policy.apiServer.ports }}
        - port: {{ . }}
        {{- end }}
      {{- with $policy.apiServer.to }}
      to: {{- toYaml . | nindent 8 }}
      {{- end }}
    # Some managed clusters give pods the API server's name rather than its address.
    - ports:
        - {port: 53, protocol: UDP}
        - {port: 53, protocol: TCP}
{{- end }}
