"""Scheduling as an integer programme, for scipy's HiGHS."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from netsim.planner.conflicts import Conflicts

_BRANCHES = 100  # a limit on time would make the answer depend on the machine


def colour_exactly(conflicts: Conflicts, slots: int, clique: list[int]) -> NDArray[np.intp] | None:
    """A slot for each burst, or None if the solver finds no way to do with `slots`."""
    from scipy.optimize import Bounds, LinearConstraint, milp  # slow to import, and seldom needed

    each_slot = sparse.eye_array(slots)
    once = sparse.kron(sparse.eye_array(conflicts.count), np.ones((1, slots)))
    constraints = [
        LinearConstraint(once, 1, 1),
        LinearConstraint(sparse.kron(_clique_cover(conflicts), each_slot), ub=1),
    ]
    load = conflicts.load.toarray()
    excess = load.sum(axis=1) - conflicts.room
    if len(tight := np.flatnonzero(excess > 0)):
        # The bound bites only in the slot of the reception's own burst.
        load[tight, conflicts.owner[tight]] = excess[tight]
        most = np.repeat((conflicts.room + excess)[tight], slots)
        constraints.append(LinearConstraint(sparse.kron(load[tight], each_slot), ub=most))
    fixed = np.zeros((conflicts.count, slots))
    fixed[clique, range(len(clique))] = 1
    found = milp(
        np.zeros(fixed.size),
        integrality=np.ones(fixed.size),
        bounds=Bounds(fixed.ravel(), 1),
        constraints=constraints,
        options={"node_limit": _BRANCHES},
    )
    return None if found.x is None else found.x.reshape(fixed.shape).argmax(axis=1)


def _clique_cover(conflicts: Conflicts) -> NDArray[np.bool_]:
    """Rows of bursts that all clash, which together hold every clashing pair."""
    uncovered, cover = conflicts.clash.copy(), []
    for a, b in np.argwhere(np.triu(uncovered)):
        if uncovered[a, b]:
            members = np.zeros(conflicts.count, bool)
            members[[a, b]] = True
            while (candidates := conflicts.clash[members].all(axis=0)).any():
                members[candidates.argmax()] = True
            uncovered[np.ix_(members, members)] = False
            cover.append(members)
    return np.array(cover, bool).reshape(-1, conflicts.count)
