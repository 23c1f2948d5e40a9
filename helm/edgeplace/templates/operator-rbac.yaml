{{- $name := include "edgeplace.fullname" . }}
{{- define "edgeplace.binding" }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ if .namespace }}RoleBinding{{ else }}ClusterRoleBinding{{ end }}
metadata:
  name: {{ .role }}
  {{- with .namespace }}
  namespace: {{ . | quote }}
  {{- end }}
  labels: {{- include "edgeplace.labels" .root | nindent 4 }}
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: {{ .kind | default "ClusterRole" }}
  name: {{ .role }}
subjects:
  - kind: ServiceAccount
    name: {{ include "edgeplace.fullname" .root }}
    namespace: {{ .root.Release.Namespace }}
{{- end }}
apiVersion: v1
kind: ServiceAccount
metadata:
  name: {{ $name }}
  namespace: {{ .Release.Namespace }}
  labels: {{- include "edgeplace.labels" . | nindent 4 }}
---
# Bound in the whole cluster: every pod takes room on a node, whatever its namespace.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ $name }}-cluster
  labels: {{- include "edgeplace.labels" . | nindent 4 }}
rules:
  - apiGroups: [""]
    resources: [nodes, pods, services]
    verbs: [list, watch]
  - apiGroups: [edgeplace.dev]
    resources: [edgenetworks, latencyreports]
    verbs: [list, watch]
  - apiGroups: [edgeplace.dev]
    resources: {{ include "edgeplace.workloads" . }}
    verbs: [list, watch]
  {{- if and .Values.extender.enabled .Values.extender.tlsSecretName }}
  # kube-scheduler gives an extender that binds the pods of every namespace.
  - apiGroups: [""]
    resources: [pods/binding]
    verbs: [create]
  - apiGroups: [""]
    resources: [pods]
    verbs: [get]
  {{- end }}
{{- include "edgeplace.binding" (dict "root" . "role" (printf "%s-cluster" $name)) }}
---
# Bound only where work is placed.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ $name }}-placing
  labels: {{- include "edgeplace.labels" . | nindent 4 }}
rules:
  - apiGroups: [""]
    resources: [pods]
    verbs: [get, create, patch, delete]
  - apiGroups: [""]
    resources: [pods/binding, pods/eviction, events]
    verbs: [create]
  # Only an Event says why a pod's volumes or network are not set up.
  - apiGroups: [""]
    resources: [events]
    verbs: [list]
  - apiGroups: [""]
    resources: [pods/status]
    verbs: [patch]
  {{- (.Files.Get "files/workloads.yaml" | fromYaml).rules | toYaml | nindent 2 }}
  - apiGroups: [edgeplace.dev]
    resources: {{- include "edgeplace.statuses" . | trim | nindent 6 }}
    verbs: [patch]
{{- range .Values.watchNamespaces | default (list "") }}
{{- include "edgeplace.binding" (dict "root" $ "role" (printf "%s-placing" $name) "namespace" .) }}
{{- end }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: {{ $name }}-lease
  namespace: {{ .Release.Namespace }}
  labels: {{- include "edgeplace.labels" . | nindent 4 }}
rules:
  # RBAC cannot limit a create by name.
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    verbs: [create]
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    resourceNames: [{{ $name }}]
    verbs: [get, update]
{{- include "edgeplace.binding" (dict "root" . "role" (printf "%s-lease" $name) "kind" "Role" "namespace" .Release.Namespace) }}
