"""Keep the results that another model version wrote, before a run replaces them.

The model version rises with every release that changes simulated counts. Results of the present
version can always be written again from the stored counts. Those of another version cannot, because
their counts are filed under keys that this version does not produce.
"""

import json
import warnings
from itertools import count
from pathlib import Path

from netsim.errors import InputWarning
from netsim.report.results.layout import RECORD, REPORT, RESULTS
from netsim.report.store.atomic import write_file
from netsim.report.store.record import listed_files
from netsim.version import MODEL_VERSION

_DRAWINGS = ("topology.png", "schedule.png")


def keep_earlier_results(folder: Path) -> None:
    """Copy the results in `folder` to its subfolder `earlier`, if another model version wrote them.

    If that subfolder exists, the copies go to `earlier_2`, `earlier_3` and so on.
    """
    try:
        version = json.loads((folder / RECORD).read_bytes()).get("model_version")
    except (OSError, ValueError, AttributeError, RecursionError):
        return
    if version == MODEL_VERSION or not (folder / RESULTS).is_file():
        return
    places = (folder / ("earlier" if number == 1 else f"earlier_{number}") for number in count(1))
    kept = next(place for place in places if not place.exists())
    # Copy results.csv, run.json, report.html, the diagrams, and the files that run.json lists.
    for name in (RESULTS, RECORD, REPORT, *_DRAWINGS, *sorted(listed_files(folder / RECORD))):
        if (folder / name).is_file():
            write_file(kept / name, (folder / name).read_bytes())
    message = f"{folder} held results of another release's model. They are kept in {kept}."
    warnings.warn(message, InputWarning, stacklevel=1)
