{{- if .Values.probe.enabled }}
apiVersion: apps/v1
kind: DaemonSet
metadata:
  name: {{ include "edgeplace.fullname" . }}-probe
  namespace: {{ .Release.Namespace }}
  labels:
    {{- include "edgeplace.labels" . | nindent 4 }}
    app.kubernetes.io/component: probe
spec:
  selector:
    matchLabels:
      {{- include "edgeplace.selectorLabels" . | nindent 6 }}
      app.kubernetes.io/component: probe
  updateStrategy:
    rollingUpdate:
      maxUnavailable: {{ default "51%" .Values.probe.maxUnavailable }}
  template:
    metadata:
      labels:
        {{- include "edgeplace.labels" . | nindent 8 }}
        app.kubernetes.io/component: probe
      {{- with .Values.probe.podAnnotations }}
      annotations: {{- include "edgeplace.strings" . | nindent 8 }}
      {{- end }}
    spec:
      serviceAccountName: {{ include "edgeplace.fullname" . }}-probe
      # Players reach the node's own address, so that is the path to measure, not the pod network.
      hostNetwork: true
      enableServiceLinks: false
      terminationGracePeriodSeconds: 10
      {{- with .Values.imagePullSecrets }}
      imagePullSecrets: {{- toYaml . | nindent 8 }}
      {{- end }}
      {{- with .Values.probe.priorityClassName }}
      priorityClassName: {{ . | quote }}
      {{- end }}
      {{- with .Values.probe.nodeSelector }}
      nodeSelector: {{- include "edgeplace.strings" . | nindent 8 }}
      {{- end }}
      {{- with .Values.probe.tolerations }}
      tolerations: {{- toYaml . | nindent 8 }}
      {{- end }}
      securityContext:
        runAsNonRoot: true
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: probe
          image: {{ include "edgeplace.image" . }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          args:
            - probe
            - --listen=:{{ .Values.probe.port }}
            - --interval={{ .Values.probe.intervalSeconds }}
            - --rate-limit={{ .Values.probe.rateLimit | int64 }}
            - --metrics-address=[$(HOST_IP)]:{{ .Values.probe.metricsPort }}
            - --log-level={{ .Values.log.level }}
            - --log-format={{ .Values.log.format }}
          env:
            - name: NODE_NAME
              valueFrom:
                fieldRef:
                  fieldPath: spec.nodeName
            - name: HOST_IP
              valueFrom:
                fieldRef:
                  fieldPath: status.hostIP
          ports:
            - name: echo
              containerPort: {{ .Values.probe.port }}
              protocol: UDP
            - name: metrics
              containerPort: {{ .Values.probe.metricsPort }}
          # With no cpu request it answers late on a busy node, where a restart only makes it worse.
          startupProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 2
            timeoutSeconds: 10
            failureThreshold: 300
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 10
            timeoutSeconds: 10
            failureThreshold: 30
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            timeoutSeconds: 5
          resources: {{- toYaml .Values.probe.resources | nindent 12 }}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
{{- end }}
