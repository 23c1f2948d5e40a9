# For `kubectl apply`, with Kubernetes 1.36 or later. Gives each new annotated pod the resource by
# which fail-closed.yaml knows it. It runs in the API server, so it works while edgeplace is down.
# Apply it only while kube-scheduler runs with that file: any other finds no node for such a pod.
apiVersion: admissionregistration.k8s.io/v1
kind: MutatingAdmissionPolicy
metadata:
  name: edgeplace-fail-closed
spec:
  matchConstraints:
    resourceRules:
      - {apiGroups: [""], apiVersions: [v1], operations: [CREATE], resources: [pods]}
  matchConditions:
    - name: annotated
      expression: >-
        has(object.metadata.annotations) &&
        ['edgeplace.dev/clients', 'edgeplace.dev/max-latency-ms'].exists(
          key, key in object.metadata.annotations)
    - name: for-kube-scheduler
      expression: object.spec.schedulerName == 'default-scheduler'
  failurePolicy: Fail
  reinvocationPolicy: IfNeeded
  mutations:
    - patchType: ApplyConfiguration
      applyConfiguration:
        expression: >-
          Object{spec: Object.spec{containers: [Object.spec.containers{
            name: object.spec.containers[0].name,
            resources: Object.spec.containers.resources{
              requests: {'edgeplace.dev/extender': '1'},
              limits: {'edgeplace.dev/extender': '1'}
            }
          }]}}
---
apiVersion: admissionregistration.k8s.io/v1
kind: MutatingAdmissionPolicyBinding
metadata:
  name: edgeplace-fail-closed
spec:
  policyName: edgeplace-fail-closed
