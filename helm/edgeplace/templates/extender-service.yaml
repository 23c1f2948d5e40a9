{{- if .Values.extender.enabled }}
{{- $service := .Values.extender.service }}
{{- if and $service.nodePort (ne $service.type "NodePort") }}
{{- fail "extender.service.nodePort needs extender.service.type=NodePort" }}
{{- end }}
apiVersion: v1
kind: Service
metadata:
  name: {{ include "edgeplace.fullname" . }}-extender
  namespace: {{ .Release.Namespace }}
  labels:
    {{- include "edgeplace.labels" . | nindent 4 }}
    app.kubernetes.io/component: extender
spec:
  type: {{ $service.type }}
  {{- with $service.clusterIP }}
  clusterIP: {{ . | quote }}
  {{- end }}
  selector: {{- include "edgeplace.operatorSelector" . | nindent 4 }}
  ports:
    - name: extender
      port: {{ .Values.extender.port }}
      targetPort: extender
      {{- with $service.nodePort }}
      nodePort: {{ . }}
      {{- end }}
{{- end }}
