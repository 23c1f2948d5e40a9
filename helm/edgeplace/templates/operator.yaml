{{- $name := include "edgeplace.fullname" . }}
{{- $tls := and .Values.extender.enabled .Values.extender.tlsSecretName }}
{{- if and .Values.extender.enabled (eq (int .Values.extender.port) (int .Values.metrics.port)) }}
{{- fail (printf "extender.port and metrics.port must differ, but both are %v" .Values.metrics.port) }}
{{- end }}
apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ $name }}
  namespace: {{ .Release.Namespace }}
  labels:
    {{- include "edgeplace.labels" . | nindent 4 }}
    app.kubernetes.io/component: operator
spec:
  replicas: {{ .Values.replicaCount }}
  selector:
    matchLabels: {{- include "edgeplace.operatorSelector" . | nindent 6 }}
  strategy:
    rollingUpdate:
      maxSurge: 1
      maxUnavailable: 0
  template:
    metadata:
      {{- $labels := merge (include "edgeplace.operatorSelector" . | fromYaml) .Values.podLabels }}
      labels: {{- include "edgeplace.labelsWith" (list . $labels) | nindent 8 }}
      {{- with .Values.podAnnotations }}
      annotations: {{- include "edgeplace.strings" . | nindent 8 }}
      {{- end }}
    spec:
      serviceAccountName: {{ $name }}
      enableServiceLinks: false
      {{- with .Values.imagePullSecrets }}
      imagePullSecrets: {{- toYaml . | nindent 8 }}
      {{- end }}
      {{- with .Values.priorityClassName }}
      priorityClassName: {{ . | quote }}
      {{- end }}
      {{- with .Values.nodeSelector }}
      nodeSelector: {{- include "edgeplace.strings" . | nindent 8 }}
      {{- end }}
      {{- with .Values.tolerations }}
      tolerations: {{- toYaml . | nindent 8 }}
      {{- end }}
      {{- with .Values.topologySpreadConstraints }}
      topologySpreadConstraints: {{- toYaml . | nindent 8 }}
      {{- end }}
      affinity:
        {{- with .Values.affinity }}
        {{- toYaml . | nindent 8 }}
        {{- else }}
        podAntiAffinity:
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm:
                topologyKey: kubernetes.io/hostname
                labelSelector:
                  matchLabels: {{- include "edgeplace.operatorSelector" . | nindent 20 }}
        {{- end }}
      securityContext: {{- toYaml .Values.podSecurityContext | nindent 8 }}
      containers:
        - name: operator
          image: {{ include "edgeplace.image" . }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          args:
            - run
            - --metrics-address=:{{ .Values.metrics.port }}
            - --lease-name={{ $name }}
            - --lease-duration={{ .Values.leaseDurationSeconds | int }}
            - --log-level={{ .Values.log.level }}
            - --log-format={{ .Values.log.format }}
            - --time-limit={{ .Values.placement.timeLimitSeconds }}
            - --sdk-image={{ include "edgeplace.image" . | trimAll "\"" }}
            {{- if eq (toString .Values.placement.scarcityPricing) "false" }}
            - --no-scarcity-pricing
            {{- end }}
            {{- with float64 .Values.placement.batchWindowSeconds }}
            - --batch-window={{ . | toJson }}
            {{- end }}
            {{- range $problem, $algorithm := .Values.placement.algorithms }}
            - --algorithm={{ $problem }}={{ $algorithm }}
            {{- end }}
            {{- range .Values.watchNamespaces }}
            - --namespace={{ . }}
            {{- end }}
            {{- $flags := dict "minGain" "min-gain" "holdSeconds" "move-hold" "cooldownSeconds" "move-cooldown" "maxConcurrent" "max-moves" "drainSeconds" "drain-time" "startTimeoutSeconds" "start-timeout" }}
            {{- range $key, $value := .Values.moves }}
            {{- if not (kindIs "invalid" $value) }}
            - --{{ get $flags $key }}={{ float64 $value | toJson }}
            {{- end }}
            {{- end }}
            {{- if .Values.extender.enabled }}
            - --extender-address=:{{ .Values.extender.port }}
            {{- end }}
            {{- if $tls }}
            - --extender-tls-cert=/etc/edgeplace/extender/tls.crt
            - --extender-tls-key=/etc/edgeplace/extender/tls.key
            - --extender-client-ca=/etc/edgeplace/extender/ca.crt
            {{- end }}
            {{- range .Values.extraArgs }}
            - {{ . | quote }}
            {{- end }}
          env:
            # OpenBLAS would start a thread for each of the node's cores, which game servers need.
            - name: OPENBLAS_NUM_THREADS
              value: "1"
            {{- with .Values.extraEnv }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
          ports:
            - name: metrics
              containerPort: {{ .Values.metrics.port }}
            {{- if .Values.extender.enabled }}
            - name: extender
              containerPort: {{ .Values.extender.port }}
            {{- end }}
          {{- if .Values.extender.enabled }}
          # It must answer until it has left the Service, or a pod could escape its latency bound.
          lifecycle:
            preStop:
              sleep: {seconds: 3}
          {{- end }}
          startupProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 1
            timeoutSeconds: 5
            failureThreshold: 180
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 3
            timeoutSeconds: 3
          resources: {{- toYaml .Values.resources | nindent 12 }}
          securityContext: {{- toYaml .Values.securityContext | nindent 12 }}
          terminationMessagePolicy: FallbackToLogsOnError
          volumeMounts:
            # numba reads compiled solvers only from a folder that it can write to.
            - name: tmp
              mountPath: /tmp
            {{- if $tls }}
            - name: extender-tls
              mountPath: /etc/edgeplace/extender
              readOnly: true
            {{- end }}
      volumes:
        - name: tmp
          emptyDir:
            sizeLimit: 256Mi
        {{- if $tls }}
        - name: extender-tls
          secret:
            secretName: {{ $tls | quote }}
        {{- end }}
