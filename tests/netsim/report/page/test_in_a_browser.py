"""The report in a real Chromium, as a reader meets it. One run and one browser serve all checks."""

import pytest

import netsim
from netsim.report.diagrams.map_labels import LABEL_POINTS
from tests.browser import CHROMIUM, DESKTOP, PHONE, browser
from tests.netsim.build import CHECKED, scenario

HOSTILE = [
    "</script><script>window.hit=1</script>",
    '"><img src=x onerror=window.hit=1>',
    "<!--<b>",
]


def caption(tab):
    return tab.value("document.getElementById('replay-caption').textContent")


def check_the_answer_comes_first(tab, size):
    width, height = size
    top, bottom, text = tab.value(
        "(a => [a.getBoundingClientRect().top, a.getBoundingClientRect().bottom, a.innerText])"
        "(document.getElementById('answer'))"
    )
    assert 0 <= top < bottom <= height
    assert text.startswith("plnc carries the most") and "This assumes" in text
    assert tab.value("document.documentElement.scrollWidth") <= width
    assert tab.value("[...document.querySelectorAll('section')].at(-1).id") == "notes"


def check_the_replay_steps_plays_and_pauses(tab):
    first, relay, _ = HOSTILE
    assert f"{first} sends" in caption(tab) and "superposed" in caption(tab)
    tab.click("#replay-step")
    assert caption(tab).startswith(f"{relay} sends") and "⊕" in caption(tab)
    tab.click("#replay-back")
    assert "superposed" in caption(tab)

    where = "document.querySelector('#replay-map .frame').getAttribute('transform')"
    a_while = "new Promise(done => setTimeout(() => requestAnimationFrame(done), 50))"
    tab.click("#replay-play")
    places = {tab.value(f"{a_while}.then(() => {where})") for _ in range(3)}
    tab.click("#replay-play")
    assert len(places) > 1
    assert tab.value(where) == tab.value(f"{a_while}.then(() => {where})")

    choice = "document.getElementById('replay-choice')"
    tab.value(f"{choice}.selectedIndex = 1; {choice}.dispatchEvent(new Event('change'))")
    assert tab.value(f"{choice}.value").startswith("routing") and "superposed" not in caption(tab)


def check_the_maps_labels_are_legible(tab):
    scale = tab.value("(i => i.width / i.naturalWidth)(document.querySelector('#map img'))")
    assert scale * LABEL_POINTS * 140 / 72 > 8.5  # pixels, from a picture of 140 dots an inch


def check_names_do_nothing(tab):
    assert tab.value("[window.hit, document.querySelectorAll('b, img[onerror]').length]") == [
        None,
        0,
    ]
    requests = [each["request"]["url"] for each in tab.reported("Network.requestWillBeSent")]
    assert [url for url in requests if not url.startswith("data:")] == requests[:1]
    assert not tab.reported("Runtime.exceptionThrown") and not tab.reported("Log.entryAdded")


@pytest.mark.skipif(not CHROMIUM, reason="no chromium on the PATH, so no browser reads the report")
@pytest.mark.filterwarnings("ignore::netsim.InputWarning")
def test_the_report_answers_first_replays_and_keeps_names_as_text(tmp_path):
    first, relay, last = HOSTILE
    keys = scenario(
        {"links": [[first, relay], [relay, last]]},
        code=CHECKED,
        flows=[{"from": first, "to": last}, {"from": last, "to": first}],
        description=" ".join(HOSTILE * 20),
        stop={"packets": 100},
        plot={"metric": "throughput"},
    )
    netsim.compare(keys, out=tmp_path, workers=1)
    report = tmp_path / "report.html"
    assert report.stat().st_size < 2_000_000
    with browser() as tab:
        for size in (DESKTOP, PHONE):
            tab.open(report, size)
            check_the_answer_comes_first(tab, size)
            check_the_maps_labels_are_legible(tab)
            check_the_replay_steps_plays_and_pauses(tab)
            check_names_do_nothing(tab)
        tab.open(report, PHONE, scripts=False)
        check_the_answer_comes_first(tab, PHONE)
        assert tab.value("document.getElementById('player').offsetHeight") == 0
        assert f"{first} sends" in tab.value("document.querySelector('#replay li').textContent")
