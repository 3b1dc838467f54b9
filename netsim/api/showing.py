"""`netsim.show`: describes a scenario without simulating it."""

from pathlib import Path

from netsim.api.calls import Folder, ScenarioInput, public
from netsim.report.results.labels import printable
from netsim.report.store.folder import write_pictures
from netsim.report.text.notebook import display_image, in_notebook
from netsim.report.text.overview import overview
from netsim.study.curves import expand
from netsim.study.plugins import load_plugins
from netsim.study.prepared import prepare
from netsim.study.source import read


@public
def show(scenario: ScenarioInput, *, out: Folder | None = None) -> None:
    """Check a scenario, and print its topology, code, routes and slots.

    `scenario` is a file's path, a dict or a Scenario. A notebook also displays the drawings of the
    network and of its schedule of time slots. They are saved in the folder `out`, if given.
    """
    load_plugins(())
    # Read the scenario, expand it into its curves (configurations), and build and check each.
    prepared = prepare(expand(read(scenario)))
    print("\n".join(map(printable, overview(prepared.descriptions()))), flush=True)
    pictures = list(prepared.drawings()) if in_notebook() or out is not None else []
    if out is not None:
        write_pictures(Path(out), pictures)
    if in_notebook():
        for name, image in pictures:
            display_image(name, image)
