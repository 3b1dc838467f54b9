import numpy as np
from matplotlib.path import Path

from netsim.campaign.point import Point, StopRule
from netsim.report.diagrams.network_map import coding_points, map_figure
from netsim.report.diagrams.timeline import timelines_figure
from netsim.report.plots.canvas import house_style
from netsim.report.results.network_use import NetworkUse, PlannedPoint
from tests.netsim.build import CHECKED, chain, model


def planned_use(built):
    point = Point("curve", built.esn0_db[0], 0, 1, "", StopRule(), None)
    return NetworkUse.of(PlannedPoint(point, built.protocol, built.network))


def test_coding_points_are_the_relays_that_code():
    def points(kind):
        return [*coding_points(model(chain(3), kind, code=CHECKED).protocol).values()]

    assert points("routing") == [set(), set()]
    assert points("xor") == [{"R1", "R2"}, set()]
    assert points("plnc") == [{"R1", "R2"}, {"R1", "R2"}]


def test_no_name_lies_on_a_route_or_on_another_name():
    built = model({"kind": "random", "count": 40, "range": 0.3}, "xor", flows={"pairs": 4})
    with house_style():
        figure = map_figure(planned_use(built))
        axes = figure.axes[0]
        figure.draw_without_rendering()
        boxes = [text.get_window_extent() for text in axes.texts if "load" not in text.get_text()]
    routes = [each for each in axes.collections[2:] if hasattr(each, "get_segments")]
    hops = [axes.transData.transform(hop) for route in routes for hop in route.get_segments()]
    assert (len(boxes), len(routes)) == (40, 8)
    assert not any(Path(np.array(hop)).intersects_bbox(box, False) for hop in hops for box in boxes)
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_the_map_gives_each_links_snr_and_load_and_marks_the_bottleneck_and_the_cables():
    links = [["A", "R"], {"between": ["R", "B"], "gain_db": -6}]
    links.append({"between": ["B", "C"], "wired": True})
    flows = [{"from": "A", "to": "B"}, {"from": "B", "to": "R"}]
    with house_style():
        figure = map_figure(planned_use(model({"links": links}, snr=20, flows=flows)))
    labels = {text.get_text() for text in figure.axes[0].texts}
    assert {"20 dB\nload 33%", "14 dB\nload 67%"} <= labels
    assert {"bottleneck link", "cable"} <= {t.get_text() for t in figure.legends[0].get_texts()}


def test_a_long_cycle_leaves_every_schedule_its_width_and_the_names_of_its_packets():
    rlnc = {"kind": "rlnc", "generation": 64}
    protocols = {
        k: model("two_way", p, code=CHECKED).protocol for k, p in [("x", "xor"), ("r", rlnc)]
    }
    with house_style():
        figure = timelines_figure(protocols)
        figure.draw_without_rendering()
        texts = figure.axes[0].texts
        boxes = [text.get_window_extent() for text in texts]
    assert {"A->B\n⊕ B->A", "slot 3:\n48 symbols", "68 slots of\n48 symbols"} <= {
        text.get_text() for text in texts
    }
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
    senders = figure.axes[0].collections
    widths = [np.ptp(path.vertices[:, 0]) for each in senders for path in each.get_paths()]
    assert sorted(widths)[4] > figure.get_figwidth() / 5  # the narrowest are the legend's


def test_the_map_gives_the_load_that_the_plan_puts_on_a_cable():
    # A packet's 32 payload bits take 16 of the 48 µs that its frame lasts.
    links = [{"between": ["A", "R"], "loss_db": 80}]
    links.append({"between": ["R", "B"], "wired": True, "rate_mbps": 2})
    keys = {"radio": {"power_dbm": 16, "bandwidth_mhz": 1}, "flows": [{"from": "A", "to": "B"}]}
    with house_style():
        figure = map_figure(planned_use(model({"links": links}, snr=None, code=CHECKED, **keys)))
    assert "cable\nload 33%" in {text.get_text() for text in figure.axes[0].texts}
    assert figure.get_figwidth() < 4  # inches, so that a phone shows it whole
