{{- /*
Makes no object. A schema cannot bound a number that came as a string, as fractions from --set do, so
its bounds are repeated here: each row is a value's name, its minimum and, if it has one, its maximum.
*/}}
{{- $rows := list
  (list "leaseDurationSeconds" 2 3600)
  (list "placement.timeLimitSeconds" 0.001 3600)
  (list "placement.batchWindowSeconds" 0 3600)
  (list "moves.minGain" 0 1)
  (list "moves.holdSeconds" 0 1000000000)
  (list "moves.cooldownSeconds" 0 1000000000)
  (list "moves.drainSeconds" 0 1000000000)
  (list "moves.startTimeoutSeconds" 0.1 1000000000)
  (list "extender.port" 1024 65535)
  (list "extender.service.nodePort" 1 65535)
  (list "probe.port" 1024 65535)
  (list "probe.metricsPort" 1024 65535)
  (list "probe.intervalSeconds" 0.05 60)
  (list "probe.rateLimit" 1)
  (list "metrics.port" 1024 65535)
  (list "networkPolicy.apiServer.ports" 1 65535)
}}
{{- range $row := $rows }}
{{- $value := $.Values }}
{{- range splitList "." (first $row) }}
{{- $value = index (default dict $value) . }}
{{- end }}
{{- range ternary $value (list $value) (kindIs "slice" $value) }}
{{- if kindIs "string" . }}
{{- if lt (float64 .) (float64 (index $row 1)) }}
{{- fail (printf "%s: %s is below the minimum of %v" (first $row) . (index $row 1)) }}
{{- else if and (eq (len $row) 3) (gt (float64 .) (float64 (last $row))) }}
{{- fail (printf "%s: %s is above the maximum of %v" (first $row) . (last $row)) }}
{{- end }}
{{- end }}
{{- end }}
{{- end }}
