{{- if .Values.probe.enabled }}
{{- $name := printf "%s-probe" (include "edgeplace.fullname" .) }}
# All probes share one ServiceAccount, but the token of each pod names its node.
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  name: {{ $name }}
  labels: {{- include "edgeplace.labels" . | nindent 4 }}
spec:
  failurePolicy: Fail
  matchConstraints:
    resourceRules:
      - apiGroups: [edgeplace.dev]
        apiVersions: [v1alpha1]
        resources: [latencyreports]
        operations: [CREATE, UPDATE]
  matchConditions:
    - name: written-by-a-probe
      expression: request.userInfo.username == 'system:serviceaccount:{{ .Release.Namespace }}:{{ $name }}'
  variables:
    - name: node
      expression: request.userInfo.?extra[?'authentication.kubernetes.io/node-name'][?0].orValue('')
  validations:
    - expression: variables.node != ''
      reason: Forbidden
      message: a probe needs the token of a pod that is bound to a node
    - expression: >-
        object.metadata.name == 'probe-' + variables.node
        && object.spec.?node.orValue('') == variables.node
      reason: Forbidden
      messageExpression: >-
        'this probe may write only the report probe-' + variables.node + ', for its own node'
    - expression: >-
        has(object.spec.measuredAt)
        && object.metadata.?ownerReferences.orValue([])
          .map(owner, [owner.apiVersion, owner.kind, owner.name]) == [['v1', 'Node', variables.node]]
        && object.metadata.?finalizers.orValue([])
          == (oldObject == null ? [] : oldObject.metadata.?finalizers.orValue([]))
      reason: Forbidden
      message: >-
        a probe's report must not outlive it: it needs measuredAt, its node as the only owner,
        and no new finalizer
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  name: {{ $name }}
  labels: {{- include "edgeplace.labels" . | nindent 4 }}
spec:
  policyName: {{ $name }}
  validationActions: [Deny]
{{- end }}
