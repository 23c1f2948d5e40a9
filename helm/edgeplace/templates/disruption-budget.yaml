{{- if .Values.podDisruptionBudget.enabled }}
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: {{ include "edgeplace.fullname" . }}
  namespace: {{ .Release.Namespace }}
  labels: {{- include "edgeplace.labels" . | nindent 4 }}
spec:
  maxUnavailable: {{ .Values.podDisruptionBudget.maxUnavailable }}
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {{- include "edgeplace.operatorSelector" . | nindent 6 }}
{{- end }}
