"""The troubleshooting page has every reason that a status can give."""

import ast
import re
from pathlib import Path

CHECKOUT = Path(__file__).parent.parent
GIVING_A_REASON = {
    "Condition",
    "Ending",
    "PoolUnusable",
    "_end",
    "try_again",
    "between_pods",
    "_unsettle",
}


def test_every_reason_is_explained():
    reasons = set()
    for file in (CHECKOUT / "operator").rglob("*.py"):
        for call in ast.walk(ast.parse(file.read_text())):
            if (
                isinstance(call, ast.Call)
                and ast.unparse(call.func).split(".")[-1] in GIVING_A_REASON
            ):
                values = (ast.unparse(argument) for argument in call.args)
                reasons.update(re.findall(r"'((?:[A-Z][a-z]+)+)'", " ".join(values)))
    page = (CHECKOUT / "docs" / "troubleshooting.md").read_text()
    assert len(reasons) > 40
    assert {reason for reason in reasons if f"`{reason}`" not in page} == {"Failed"}  # A phase.
