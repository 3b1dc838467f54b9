"""`netsim threshold`: each curve's decoding threshold, by protograph EXIT (PEXIT) analysis.

EXIT is extrinsic information transfer. A curve is one variant of the scenario, and its threshold is
the lowest signal-to-noise ratio (SNR) at which the analysis says that decoding converges.
"""

from typing import Any

from netsim.errors import BadKey, InputError
from netsim.methods.pexit import Pexit
from netsim.study.curves import Study
from netsim.study.model import Model


def thresholds(study: Study) -> list[dict[str, Any]]:
    """Return the rows of thresholds.csv: each curve's label, and its threshold in each SNR unit."""
    rows = []
    for curve in study.curves:
        with study.locating(curve):
            model = Model(curve.scenario)
            # `rates` is None at a fixed rate. Routes then depend on the SNR, so take the strongest.
            protocol = model.protocol if model.rates else model.route_choice.strongest
            try:
                esn0_db = Pexit(model.setup(protocol)).threshold_esn0_db()
            except InputError:
                raise
            except ValueError as error:
                raise BadKey("code", f"has no threshold: {error}.") from None
        snrs = {"esn0_db": esn0_db, "ebn0_db": esn0_db + model.eb_over_es_db}
        if units := model.units_at(esn0_db):
            snrs["power_dbm"] = units.power_dbm
        rows.append({"variant": curve.label} | {unit: round(db, 3) for unit, db in snrs.items()})
    # Give every row every column, since only some curves may have a transmit power.
    blank = dict.fromkeys(column for row in rows for column in row)
    return [blank | row for row in rows]
