{{- $name := include "edgeplace.fullname" . }}
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ $name }}-view
  labels:
    {{- include "edgeplace.labels" . | nindent 4 }}
    {{- if .Values.rbac.aggregate }}
    rbac.authorization.k8s.io/aggregate-to-view: "true"
    {{- end }}
rules:
  - apiGroups: [edgeplace.dev]
    resources: {{ include "edgeplace.workloads" . }}
    verbs: [get, list, watch]
  - apiGroups: [edgeplace.dev]
    resources: {{- include "edgeplace.statuses" . | trim | nindent 6 }}
    verbs: [get]
  # These are cluster-scoped, so only a ClusterRoleBinding grants them.
  - apiGroups: [edgeplace.dev]
    resources: [edgenetworks, latencyreports]
    verbs: [get, list, watch]
---
# Neither statuses, which send players to an address, nor the network, which steers everyone's work.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ $name }}-edit
  labels:
    {{- include "edgeplace.labels" . | nindent 4 }}
    {{- if .Values.rbac.aggregate }}
    rbac.authorization.k8s.io/aggregate-to-edit: "true"
    rbac.authorization.k8s.io/aggregate-to-admin: "true"
    {{- end }}
rules:
  - apiGroups: [edgeplace.dev]
    resources: {{ include "edgeplace.workloads" . }}
    verbs: [get, list, watch, create, update, patch, delete, deletecollection]
