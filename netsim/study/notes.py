"""Gather the notes and warnings of a study's curves, so that each kind of note is given once.

A curve is one variant of a scenario, and its family is its label without swept values. Over fifty
random meshes the same note comes fifty times, each time with the names of other nodes.
"""

import re
from collections import defaultdict

from netsim.study.curves import Curve

_PARTICULARS = re.compile(r'"[^"]*"|( \S+ > \S+)+|-?\d[\d.]*')
"""What differs between notes of one kind: quoted names, lists of links, and numbers."""


class Notes:
    """Notes in the order of their first appearance.

    A case is one combination of swept values, and `cases` is their number.
    """

    def __init__(self, cases: int) -> None:
        self._cases = cases
        self._found: dict[tuple[str, str], dict[str, str]] = defaultdict(dict)
        """By a curve's family and the kind of note: its first text in each case of the sweep."""

    def add(self, curve: Curve, text: str) -> None:
        """Note `text` on a curve."""
        # A note's kind is its reason (the text after any "because"), without the particulars.
        kind = _PARTICULARS.sub("", text.rpartition("because ")[2])
        case = curve.label.removeprefix(f"{curve.family}, ") if curve.swept else ""
        self._found[curve.family, kind].setdefault(case, text)

    def merged(self) -> dict[str, list[str]]:
        """Return one text for each kind of note, with the families of curves that it concerns.

        If a note is missing in some cases, or differs among them, its text names its first case.
        """
        families = defaultdict(list)
        for (family, _), texts in self._found.items():
            (case, text), *others = texts.items()
            if case and (len(texts) < self._cases or len(set(texts.values())) > 1):
                more = (
                    f", and likewise in {len(others)} more of {self._cases} cases" if others else ""
                )
                text = f"{text.removesuffix('.')} (with {case}{more})."
            families[text].append(family)
        return families
