"""Writes a broken law as a scenario file that shows it."""

import json

import yaml

from audit.examination import Finding
from audit.features import Case


def scenario_file(finding: Finding, case: Case) -> str:
    """Return YAML for `netsim run`: what the curves share, and under `compare` how they differ."""
    # By way of JSON, so that YAML writes no anchors for the parts that scenarios share.
    curves = json.loads(json.dumps(finding.scenarios))
    first = next(iter(curves.values()))
    shared = {
        key: value
        for key, value in first.items()
        if all(curve.get(key) == value for curve in curves.values())
    }
    compare = {
        label: {key: value for key, value in curve.items() if key not in shared}
        for label, curve in curves.items()
    }
    notes = [f"Broken: {finding.law}.", *finding.evidence.splitlines(), f"Features: {case.name}."]
    text = yaml.safe_dump(shared | {"compare": compare}, default_flow_style=None, sort_keys=False)
    return "".join(f"# {note}\n" for note in notes) + text
