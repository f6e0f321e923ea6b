"""The text of a failure."""

from px4hil.contracts.results import Finding


def describe(finding: Finding, stimulus: str = "", evidence: str = "") -> str:
    """What went wrong, then what led to it, where the promise stands and where to look."""
    details = {"stimulus": stimulus, "spec": finding.spec, "evidence": evidence}
    lines = [f"  {label:<8}  {detail}" for label, detail in details.items() if detail]
    return "\n".join([f"{finding.rule}  {headline(finding)}", *lines])


def headline(finding: Finding) -> str:
    return finding.message + (f" (first of {finding.count} samples)" if finding.count > 1 else "")
