"""Admission policies that deny the operator's writes."""

from contextlib import contextmanager

from sandbox.client import ApiError
from sandbox.waiting import wait_for

MESSAGE = "the studio's policy says no"
_GROUP = {"apiVersion": "admissionregistration.k8s.io/v1"}


def is_admitted(api, body):
    try:
        api.create(body, dryRun="All")
    except ApiError:
        return False
    return True


@contextmanager
def denying(api, resource, operation, when="true", group=""):
    """Denies the operator that operation within the block, where the CEL `when` holds."""

    def rule(group, operation, resource):
        kinds = {"apiGroups": [group], "apiVersions": ["*"], "resources": [resource]}
        return kinds | {"operations": [operation]}

    # A ConfigMap that it also denies tells when it is in force.
    probe = {"apiVersion": "v1", "kind": "ConfigMap", "metadata": {"name": "is-denied"}}
    ours = "request.userInfo.username.contains('edgeplace')"
    allowed = (
        f"request.name != 'is-denied' && !(request.kind.kind != 'ConfigMap' && {ours} && ({when}))"
    )
    rules = [rule(group, operation, resource), rule("", "CREATE", "configmaps")]
    specs = {
        "ValidatingAdmissionPolicy": {
            "matchConstraints": {"resourceRules": rules},
            "validations": [{"expression": allowed, "message": MESSAGE, "reason": "Forbidden"}],
        },
        "ValidatingAdmissionPolicyBinding": {"policyName": "studio", "validationActions": ["Deny"]},
    }

    for kind, spec in specs.items():
        api.create(_GROUP | {"kind": kind, "metadata": {"name": "studio"}, "spec": spec})
    try:
        wait_for(lambda: not is_admitted(api, probe), "the policy")
        yield
    finally:
        for kind in specs:
            api.delete(kind, "studio")
        wait_for(lambda: is_admitted(api, probe), "the policy's end")
