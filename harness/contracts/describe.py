"""The text of a failure."""

from px4hil.contracts.results import Finding


def describe(finding: Finding, stimulus: str = "", evidence: str = "") -> str:
    """What went wrong, then what led to it, where the promise stands and where to look."""
    details = {"stimulus": stimulus, "spec": finding.spec, "evidence": evidence}
    lines = [f"  {label:<8}  {detail}" for label, detail in details.items() if detail]
    lines += known_lines(finding, stimulus)
    return "\n".join([f"{finding.rule}  {headline(finding)}", *lines])


def known_lines(finding: Finding, stimulus: str) -> list[str]:
    from px4hil.releases.findings import known_faults, link  # slow to import, and `check` needs only the headline

    faults = known_faults(finding.rule, finding.message, stimulus)
    return [f"  known     {fault.title}{fault.fix and f', mended in {fault.fix}'}: {link(fault)}" for fault in faults]


def headline(finding: Finding) -> str:
    return finding.message + (f" (first of {finding.count} samples)" if finding.count > 1 else "")
