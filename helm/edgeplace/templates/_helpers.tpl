{{- define "edgeplace.name" -}}
{{- default .Chart.Name .Values.nameOverride | trunc 63 | trimSuffix "-" }}
{{- end }}

{{/* Short enough for the longest suffix to fit in a Service's name. */}}
{{- define "edgeplace.fullname" -}}
{{- $name := include "edgeplace.name" . }}
{{- $joined := ternary .Release.Name (printf "%s-%s" .Release.Name $name) (contains $name .Release.Name) }}
{{- default $joined .Values.fullnameOverride | replace "." "-" | trunc 54 | trimSuffix "-" }}
{{- end }}

{{/* A map as YAML with only strings for values, since --set makes numbers and booleans. */}}
{{- define "edgeplace.strings" -}}
{{- $strings := dict }}
{{- range $key, $value := . }}
{{- $_ := set $strings $key (ternary (int64 $value) $value (kindIs "float64" $value) | toString) }}
{{- end }}
{{- toYaml $strings }}
{{- end }}

{{- define "edgeplace.selectorLabels" -}}
app.kubernetes.io/name: {{ include "edgeplace.name" . | quote }}
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "edgeplace.labels" -}}
{{ include "edgeplace.selectorLabels" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | replace "+" "_" | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
helm.sh/chart: {{ printf "%s-%s" .Chart.Name .Chart.Version | replace "+" "_" }}
{{- with .Values.commonLabels }}
{{ include "edgeplace.strings" . }}
{{- end }}
{{- end }}

{{/* Takes (list ROOT LABELS). The given labels win. */}}
{{- define "edgeplace.labelsWith" -}}
{{- mergeOverwrite (include "edgeplace.labels" (first .) | fromYaml) (include "edgeplace.strings" (last .) | fromYaml) | toYaml }}
{{- end }}

{{- define "edgeplace.operatorSelector" -}}
{{ include "edgeplace.selectorLabels" . }}
app.kubernetes.io/component: operator
{{- end }}

{{- define "edgeplace.image" -}}
{{- $image := .Values.image }}
{{- if $image.digest }}
{{- printf "%s@%s" $image.repository $image.digest | quote }}
{{- else }}
{{- if has (kindOf $image.tag) (list "float64" "int64") }}
{{- if or (le (float64 $image.tag) 0.0) (ge (float64 $image.tag) 9223372036854775808.0) }}
{{- fail (printf "image.tag was read as the number %v: quote it, or use --set-string" $image.tag) }}
{{- end }}
{{- end }}
{{- /* A long number from a file would be printed with an exponent. */}}
{{- $tag := ternary (int64 $image.tag) $image.tag (kindIs "float64" $image.tag) }}
{{- printf "%s:%s" $image.repository (default .Chart.AppVersion $tag | toString) | quote }}
{{- end }}
{{- end }}

{{- define "edgeplace.workloads" -}}
{{ (.Files.Get "files/workloads.yaml" | fromYaml).resources | toJson }}
{{- end }}

{{- define "edgeplace.statuses" -}}
{{- range include "edgeplace.workloads" . | fromYamlArray }}
- {{ . }}/status
{{- end }}
{{- end }}
