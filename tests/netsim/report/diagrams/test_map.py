import numpy as np
from matplotlib.path import Path

from netsim.report.diagrams.network_map import coding_points, map_figure
from netsim.report.plots.canvas import house_style
from tests.netsim.build import CHECKED, chain, model


def test_coding_points_are_the_relays_that_code():
    def points(kind):
        return [*coding_points(model(chain(3), kind, code=CHECKED).protocol).values()]

    assert points("routing") == [set(), set()]
    assert points("xor") == [{"R1", "R2"}, set()]
    assert points("plnc") == [{"R1", "R2"}, {"R1", "R2"}]


def test_no_name_lies_on_a_route_or_on_another_name():
    built = model({"kind": "random", "count": 40, "range": 0.3}, "xor", flows={"pairs": 4})
    with house_style():
        figure = map_figure(built.network, built.protocol)
        axes = figure.axes[0]
        figure.draw_without_rendering()
        boxes = [text.get_window_extent() for text in axes.texts]
    routes = [each for each in axes.collections[2:] if hasattr(each, "get_segments")]
    hops = [axes.transData.transform(hop) for route in routes for hop in route.get_segments()]
    assert (len(boxes), len(routes)) == (40, 8)
    assert not any(Path(np.array(hop)).intersects_bbox(box, False) for hop in hops for box in boxes)
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
