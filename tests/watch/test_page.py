"""The page in Chromium. Each test leaves screenshots in its temporary folder, which `--basetemp` chooses."""

import json
import time

import pytest
from chromium import CHROMIUM, DESKTOP, PHONE, Browser
from histories import DAY, END, HOSTILE, HOUR, STEP, node, season, snapshot, swarm, write

from sparsemesh.watch.history.store import Point, Series
from sparsemesh.watch.web.file import write_page
from sparsemesh.watch.web.server import serving

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")]
both_widths = pytest.mark.parametrize("size", [PHONE, DESKTOP], ids=["phone", "desktop"])


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with Browser(tmp_path_factory.mktemp("profile")) as opened:
        yield opened


def now_ms():
    return int(1000 * time.time())


def last_sample():
    return now_ms() // STEP * STEP


def text(browser, selector="body"):
    return browser.run(f"document.querySelector('{selector}').innerText")


def count(browser, selector):
    return browser.run(f"document.querySelectorAll('{selector}').length")


def wait_for_text(browser, words):
    browser.wait_for(f"document.body?.innerText.includes({json.dumps(words)})")


def wait_for_chart(browser, ending="day"):
    browser.wait_for(f"document.querySelector('#chart')?.dataset.shows?.endsWith('{ending}')")


def choose_range(browser, name):
    browser.run(f"document.querySelector('button[value={name}]').click()")
    wait_for_chart(browser, name)


def traces(browser):
    return browser.run("Object.fromEntries($('chart').data.map(({name, x, y}) => [name, {x, y}]))")


def check(browser, url, size, picture):
    """It fits the width, has no complaint, and asks for nothing from elsewhere."""
    browser.screenshot(picture)
    assert browser.run("document.documentElement.scrollWidth") <= size[0]
    assert browser.complaints() == []
    assert {each for each in browser.requests() if not each.startswith(url)} == set()


def test_the_browser_notices_complaints_and_requests(browser, tmp_path):
    page = tmp_path / "bad.html"
    page.write_text("<img src=wanted.png><script>throw 1</script>")
    browser.open(page.as_uri())
    browser.wait_for("document.images.length && document.readyState == 'complete'")
    assert browser.complaints()
    assert (tmp_path / "wanted.png").as_uri() in browser.requests()


@both_widths
def test_a_season_opens_with_what_needs_attention_and_shows_every_range(browser, tmp_path, size):
    names, path = [f"tree {number}" for number in range(1, 51)], tmp_path / "log.sqlite"
    season(path, names[:2], 180, last_sample())
    notices = ["Fetching the boards' history: 62% has arrived."]
    write(path, swarm(names, now_ms(), has_positions=size == PHONE, notices=notices))
    with serving(lambda: path, "0") as url:
        browser.open(url, size)
        wait_for_chart(browser)
        check(browser, url, size, tmp_path / "day.png")
        wanted = ["2 (frost)", "3 (for 3 h)", "7 (OSError", "4 (3.12 V)", "tree 5", "6 (humidity)"]
        shown = browser.run("$('attention').textContent")
        places = [shown.index(words) for words in (*wanted, *notices)]
        assert places == sorted(places)
        assert browser.run("$('attention').getBoundingClientRect().top") < 120
        assert (count(browser, "#map .dot"), count(browser, "#map .route")) == (50, 49)
        for name in ("hour", "week", "month", "season"):
            choose_range(browser, name)
            check(browser, url, size, tmp_path / f"{name}.png")
        lengths = browser.run("[...document.querySelectorAll('.trace .js-line')].map(line => line.getTotalLength())")
        assert len(lengths) == 4 and min(lengths) > 1000  # the readings and the forecast, on each side of the long gap
        assert set(traces(browser)) == {"Reading", "Forecast", "90% interval", "Flagged"}
        assert text(browser, "#scores").count("less error than persistence") == 3
        browser.run("document.querySelector('#attention button').click()")
        wait_for_chart(browser, "9/season")  # after the eight series of the first node
        assert browser.run("$('node').selectedOptions[0].text") == "tree 2"


@both_widths
@pytest.mark.parametrize("form", ["served", "file"])
def test_hostile_names_stay_text(browser, tmp_path, size, form):
    path, error = tmp_path / "log.sqlite", "<iframe src=x></iframe>" + "E" * 200
    season(path, HOSTILE, 2, last_sample(), HOSTILE[1:3])
    field = {HOSTILE[0]: {"value": 3.5, "lower": 2.0, "upper": 5.0, "estimated": True}}
    units = {HOSTILE[1]: HOSTILE[2], HOSTILE[2]: ""}
    now = swarm(HOSTILE, now_ms(), False, name=HOSTILE[3], trouble=HOSTILE[1], notices=HOSTILE[:1], units=units)
    now["nodes"][0]["update"] |= {"last_error": error, "alarms": {HOSTILE[1]: True}, "flags": [HOSTILE[2]]}
    write(path, now | {"field": field})
    write_page(path, tmp_path / "page.html")
    with serving(lambda: path, "0") as served:
        url = served if form == "served" else (tmp_path / "page.html").as_uri()
        browser.open(url, size)
        wait_for_chart(browser)
        browser.run("Plotly.Fx.hover('chart', [{curveNumber: 3, pointNumber: 0}])")
        assert "glitch" in browser.run("document.querySelector('.hoverlayer').textContent")
        check(browser, url, size, tmp_path / "hostile.png")
        assert browser.run("[...$('node').options].map(option => option.text)") == HOSTILE
        assert all(name in text(browser, "#nodes") for name in HOSTILE)
        assert error in text(browser, "#attention")
        assert HOSTILE[2] in text(browser, "#caption")
        assert (count(browser, "main :is(script, img, iframe, a, b)"), browser.run("window.hacked")) == (0, None)
        assert ("does not update" in text(browser, "#as-of")) == (form == "file")


@both_widths
def test_an_empty_page_fills_by_itself_and_says_when_the_server_has_gone(browser, tmp_path, size):
    path = tmp_path / "log.sqlite"
    with serving(lambda: path, "0") as url:
        browser.open(url, size)
        wait_for_text(browser, "Waiting for the first report.")
        check(browser, url, size, tmp_path / "empty.png")
        write(
            path, snapshot([node("north", now_ms())], now_ms()), {Series("north", "temperature"): [Point(now_ms(), 7)]}
        )
        wait_for_chart(browser)
        assert traces(browser)["Reading"]["y"] == [7]
        assert text(browser, "#attention") == "All is well."
        check(browser, url, size, tmp_path / "first.png")
        if size == DESKTOP:
            choose_range(browser, "hour")
            write(path, series={Series("north", "temperature"): [Point(now_ms(), 8)]})
            browser.wait_for("$('chart').data[0].y.join() == '7,8'")
    wait_for_text(browser, "The server does not answer.")
    browser.screenshot(tmp_path / "gone.png")
    assert "All is well" not in text(browser)


def test_a_zoom_outlasts_an_update(browser, tmp_path):
    path, readings = tmp_path / "log.sqlite", Series("north", "temperature")
    write(path, series={readings: [Point(END + STEP * i, i) for i in range(7)]})
    shown = "$('chart').layout.xaxis.range.map(time => time.slice(11, 16))"
    with serving(lambda: path, "0") as url:
        browser.open(url)
        wait_for_chart(browser)
        choose_range(browser, "hour")
        middle = browser.run("$('chart').getBoundingClientRect().top") + 150
        for kind, x in (("mousePressed", 400), ("mouseMoved", 700), ("mouseReleased", 700)):
            browser.call("Input.dispatchMouseEvent", type=kind, x=x, y=middle, button="left", clickCount=1)
        browser.wait_for(f"{shown}[0] > '20:30'")
        zoomed = browser.run(shown)
        write(path, series={readings: [Point(END + STEP * 7, 7)]})
        browser.wait_for("$('chart').data[0].y.includes(7)")
        assert browser.run(shown) == zoomed
        browser.run("Plotly.relayout('chart', {'xaxis.autorange': true}).then(() => null)")
        first, last = browser.run(shown)
        assert "20:30" < first <= "20:40" and "21:40" <= last < "21:50"


def test_a_forecast_is_drawn_at_its_time_on_the_readers_clock_and_a_gap_stays_open(browser, tmp_path):
    midnight = END // DAY * DAY  # of 28 May 2026, in UTC
    made = [midnight + STEP * number for number in (0, 1, 4, 5)]
    series = {
        Series("north", "temperature"): [Point(at, 10) for at in made],
        Series("north", "temperature", "forecast", "1h", HOUR): [Point(at, 11, 9, 13) for at in made],
    }
    write_page(write(tmp_path / "log.sqlite", series=series), tmp_path / "page.html")
    browser.open((tmp_path / "page.html").as_uri(), zone="Asia/Tokyo")
    wait_for_chart(browser)
    found = traces(browser)
    assert (found["Reading"]["x"][0], found["Forecast"]["x"][0]) == (
        "2026-05-28T09:00:00.000",
        "2026-05-28T10:00:00.000",
    )
    assert found["Forecast"]["y"] == [11, 11, None, 11, 11]
    assert found["90% interval"]["y"] == [13, 13, 9, 9, None] * 2


@both_widths
def test_a_field_a_recovery_a_bare_log_and_an_empty_one_each_say_what_they_have(browser, tmp_path, size):
    places = {
        "door": {"value": 18.25, "lower": 18.25, "upper": 18.25, "estimated": False},
        "pond": {"value": 16.5, "lower": 15.0, "upper": 18.0, "estimated": True},
    }
    windows = [node(name, window=41, status="done", parent="a" if name != "a" else None) for name in "abc"]
    readings = {Series("north", "value"): [Point(END - STEP * i, i % 7) for i in range(300)]}
    cases = {
        "field": (snapshot([node("door")], task="field", field=places), None, "pond 16.5 °C estimate 90% interval: 15"),
        "recovery": (snapshot(windows, task="recover", units={}), None, "A recovery has no readings to chart."),
        "bare": (None, readings, "alarms and silences are not known"),
        "empty": (None, None, "This history is empty."),
    }
    for name, (now, series, words) in cases.items():
        page = tmp_path / f"{name}.html"
        write_page(write(tmp_path / f"{name}.sqlite", now, series), page)
        browser.open(page.as_uri(), size)
        wait_for_text(browser, "does not update")
        if series:
            wait_for_chart(browser)
        check(browser, page.as_uri(), size, tmp_path / f"{name}.png")
        assert words in " ".join(text(browser).split())
