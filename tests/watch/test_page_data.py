"""What the page is given to show, and the page as a file."""

import json
import math
import re

import numpy as np
import pytest
from histories import DAY, END, HOSTILE, HOUR, STEP, node, season, snapshot, swarm, write
from reported import NAMES, NOW, error, legend, status

from sparsemesh.errors import InputError
from sparsemesh.watch.history.snapshot import snapshot_of
from sparsemesh.watch.history.store import Point, Series, Store
from sparsemesh.watch.view import View
from sparsemesh.watch.web import file
from sparsemesh.watch.web.charts import BUCKETS, Past
from sparsemesh.watch.web.contents import Contents, contents_of
from sparsemesh.watch.web.network import map_of
from sparsemesh.watch.web.overview import overview

READINGS = Series("north", "temperature")
AHEAD = Series("north", "temperature", "forecast", "1h", HOUR)


def attention(now, seconds_later=0):
    shown = overview(Contents(now), END / 1000 + seconds_later)
    return [(item["level"], item["text"], item["nodes"]) for item in shown["attention"]]


def chart(tmp_path, series, span_ms, now=None):
    with Store(write(tmp_path / "log.sqlite", now, series), read_only=True) as store:
        return Past(store, contents_of(store), 1, span_ms).chart(span_ms)


def ending_now(values):
    return [Point(END - STEP * (len(values) - 1 - i), value) for i, value in enumerate(values)]


def test_each_trouble_is_listed_with_its_node_and_the_urgent_come_first():
    found = attention(swarm(list("abcdefgh"), trouble="The cable is out.", notices=["Half has arrived."]))
    assert (found[0], found[-1]) == (("bad", "The cable is out.", []), ("note", "Half has arrived.", []))
    assert [(level, nodes) for level, _, nodes in found[1:-1]] == [
        ("bad", [[1, "frost"]]),
        ("bad", [[2, "for 3 h"]]),
        ("warn", [[6, "OSError: the sensor does not answer"]]),
        ("warn", [[3, "3.12 V"]]),
        ("warn", [[4, ""]]),
        ("warn", [[5, "humidity"]]),
    ]


def test_all_is_well_despite_a_mended_error_a_lowered_alarm_and_learning():
    nodes = [node("a", last_error="x", last_error_mended=True, alarms={"frost": False}), node("b", flags=["learning"])]
    assert [level for level, *_ in attention(snapshot(nodes))] == ["good", "note"]


def test_all_is_not_said_to_be_well_from_a_stale_snapshot_or_before_every_node_is_heard():
    assert attention(snapshot([node("a")]), 600) == [
        ("bad", "This page is out of date: watch has written nothing for 10 min.", [])
    ]
    unheard = node("b") | {"update": None}
    assert attention(snapshot([node("a"), unheard])) == [("note", "No report has arrived yet.", [[1, ""]])]


def test_the_snapshot_of_a_real_view_is_shown():
    view = View(legend())
    view.fallen_silent(NOW - 9000)
    view.hear(status(0, flagged=1) + status(1) + error(1, b"it broke"), NOW, 0)
    view.fallen_silent(NOW)
    shown = overview(Contents(json.loads(json.dumps(snapshot_of(view, NOW, "", [])))), NOW)
    wanted = [[[2, "never heard"], [3, "never heard"]], [[1, "it broke"]], [[0, ""]]]
    assert [item["nodes"] for item in shown["attention"]] == wanted
    assert [card["name"] for card in shown["nodes"]] == NAMES
    assert shown["nodes"][0]["readings"] == [["value", "21"]]  # 20 + 2 × 0.5


def test_a_name_cannot_turn_the_text_around():
    assert overview(Contents(snapshot([node("a\u202eb\n")])), None)["nodes"][0]["name"] == "a?b?"


def test_nodes_and_quantities_of_an_earlier_job_come_last_and_say_so(tmp_path):
    series = {each: [Point(END, 1)] for each in (Series("gone", "temperature"), Series("north", "wind"), READINGS)}
    with Store(write(tmp_path / "log.sqlite", snapshot([node("north")]), series)) as store:
        north, gone = overview(contents_of(store), None)["nodes"]
    assert north["charts"] == [[3, "temperature"], [2, "wind (not in the present job)"]]
    assert (gone["tags"], gone["charts"]) == ([["not in the present job", "note"]], [[1, "temperature"]])


def test_the_overview_takes_no_more_steps_in_sqlite_for_a_longer_history(tmp_path):
    def steps(days):
        taken = []
        with Store(season(tmp_path / f"{days}.sqlite", ["a", "b"], days), read_only=True) as store:
            store.sql.set_progress_handler(lambda: taken.append(1), 1)
            overview(contents_of(store), None)
        return len(taken)

    assert 0 < steps(10) <= steps(1)


def test_positions_keep_their_proportions_and_a_link_has_its_worse_direction():
    nodes = [node("a", position=[10, 5]), node("b", position=[50, 5], parent="a"), node("c", position=[10, 15])]
    found = map_of(snapshot(nodes, links=[("a", "b", 0.9), ("b", "a", 0.4), ("c", "a", 0.7), ("c", "b", 0)]))
    assert found["places"] == [[0, 0], [1, 0], [0, 0.25]]
    assert (found["links"], found["routes"]) == ([(0, 1, 0.4), (0, 2, 0.7)], [(1, 0)])


def test_without_positions_a_chain_is_laid_out_in_order_and_an_unlinked_node_stays_near():
    links = [(a, b, 1) for a, b in zip("caeb", "aebd", strict=True)]
    places = dict(zip("abcdef", map_of(snapshot([*map(node, "abcdef")], links=links))["places"], strict=True))
    along = [places[name][0] for name in "caebd"]
    assert along in (sorted(along), sorted(along, reverse=True))
    assert min(math.dist(places[a], places[b]) for a in places for b in places if a < b) > 0.1


def test_a_missing_sample_or_value_opens_the_line(tmp_path):
    points = ending_now([1, 2, None, 4, 5, 6, 7])
    del points[4]
    line = chart(tmp_path, {READINGS: points[::-1]}, HOUR)["readings"]
    assert line["value"] == [1, 2, None, 4, None, 6, 7]
    assert line["seconds"] == [0, 600, 600, 1800, 1800, 3000, 3600]


def test_a_new_period_is_no_gap(tmp_path):
    times = [END - HOUR * i for i in range(10)] + [END - 9 * HOUR - STEP * i for i in range(1, 30)]
    assert chart(tmp_path, {READINGS: [Point(at, 1) for at in times]}, DAY)["readings"]["value"] == [1] * 39


def test_a_thinned_season_keeps_its_peaks_gaps_flags_and_widest_bounds(tmp_path):
    values = np.random.default_rng(0).uniform(10, 20, 180 * 144).round(1)
    peaks = {1000 * i + 7: (40 + i) * (-1) ** i for i in range(1, 10)}
    values[list(peaks)] = list(peaks.values())
    readings = ending_now(values.tolist())
    readings[12_345] = readings[12_345]._replace(value=15.0, flags="learning,stuck")
    readings[12_999] = readings[12_999]._replace(flags="fallback")
    forecasts = [Point(point.time_ms, 15, 14, 16) for point in readings]
    forecasts[777] = forecasts[777]._replace(lower=-5, upper=77)
    edges = readings[19_999], readings[20_300]
    del readings[20_000:20_300]
    found = chart(tmp_path, {READINGS: readings, AHEAD: forecasts}, 180 * DAY)
    line, ahead = found["readings"], found["horizons"][0]["line"]
    assert len(line["value"]) < 2.1 * BUCKETS
    drawn = set(zip(line["seconds"], line["value"], strict=True))
    assert {(600 * i, value) for i, value in peaks.items()} <= drawn
    assert line["value"].count(None) == 1
    gap = line["value"].index(None)
    assert [found["first_ms"] + 1000 * line["seconds"][gap + side] for side in (-1, 1)] == [p.time_ms for p in edges]
    assert found["flagged"] == {"seconds": [600 * 12_345], "value": [15], "flags": ["stuck"]}
    assert (min(ahead["lower"]), max(ahead["upper"])) == (-5, 77)


def test_rounding_keeps_small_changes_of_a_large_value(tmp_path):
    values = [101_325.25, 101_325.5, 101_325.125]
    assert chart(tmp_path, {READINGS: ending_now(values)}, HOUR)["readings"]["value"] == values


@pytest.mark.parametrize(
    ("miss", "words"), [(1.5, "75% less error"), (6, "The same error"), (9, "50% more error"), (18, "3 times the")]
)
def test_forecasts_are_drawn_and_scored_at_the_time_that_they_are_for(tmp_path, miss, words):
    readings = ending_now(list(range(100)))  # so that persistence misses by 6 in an hour
    forecasts = [Point(at, value + 6 + miss, value, value + 5) for at, value, *_ in readings]
    forecasts[:80] = [point._replace(value=-1000) for point in forecasts[:80]]
    (horizon,) = chart(tmp_path, {READINGS: readings, AHEAD: forecasts}, HOUR)["horizons"]
    assert horizon["line"]["seconds"] == list(range(0, 7201, 600))
    assert horizon["line"]["value"] == [93 + miss + i for i in range(13)]
    assert re.fullmatch(f"{words}.* persistence, in only 7 forecasts.", horizon["verdict"]["text"])
    assert [value for _, value in horizon["verdict"]["facts"]] == [str(miss), "6", "0%"]
    assert horizon["latest"]["time_ms"] == END + HOUR


@pytest.mark.parametrize(("span_ms", "names"), [(DAY, []), (7 * DAY, ["1h ahead (no longer made)"])])
def test_an_earlier_jobs_horizon_shows_only_in_ranges_that_reach_it(tmp_path, span_ms, names):
    earlier = Series("north", "temperature", "forecast", "", HOUR)
    series = {READINGS: [Point(END, 1)], earlier: [Point(END - 3 * DAY, 1)], AHEAD: [Point(END, 1)]}
    assert [each["name"] for each in chart(tmp_path, series, span_ms)["horizons"]] == ["1h ahead", *names]


def test_a_silent_nodes_chart_ends_now_and_knows_its_last_reading(tmp_path):
    found = chart(tmp_path, {READINGS: [Point(END - 2 * DAY, 1)]}, DAY, snapshot([node("north")]))
    assert (found["last_ms"], found["latest_ms"], found["readings"]["value"]) == (END, END - 2 * DAY, [])


def test_a_short_history_fills_its_chart_and_shows_its_forecasts(tmp_path):
    found = chart(tmp_path, {READINGS: ending_now([1, 2]), AHEAD: ending_now([3, 4])}, DAY)
    assert (found["first_ms"], found["horizons"][0]["line"]["value"]) == (END - STEP, [3, 4])


def test_values_that_are_no_numbers_make_valid_json(tmp_path):
    odd = [math.inf, -math.inf, math.nan, 3e38, 1e-44, 0.0, 1.0] * 3
    forecasts = [point._replace(lower=-math.inf, upper=math.inf) for point in ending_now(odd)]
    found = chart(tmp_path, {READINGS: ending_now(odd), AHEAD: forecasts}, DAY)
    assert max(filter(None, json.loads(json.dumps(found, allow_nan=False))["readings"]["value"])) == 3e38


def test_the_file_keeps_to_its_size_and_holds_every_range_with_its_peak(tmp_path, monkeypatch):
    monkeypatch.setattr(file, "CHART_BYTES", 200_000)  # as much for each chart as 50 nodes have
    path = write(season(tmp_path / "log.sqlite", HOSTILE[3:4], 40), snapshot([node(HOSTILE[3])]))
    file.write_page(path, tmp_path / "page.html")
    answers = dict(re.findall(r'data-path="([\w/]+)">(.*?)</script>', (tmp_path / "page.html").read_text("utf-8")))
    shown = json.loads(answers.pop("overview"))
    assert (shown["nodes"][0]["name"], shown["as_of_ms"], len(answers)) == (HOSTILE[3], END, 2 * 5)
    assert 100_000 < sum(map(len, answers.values())) <= 200_000
    with Store(path) as store:
        ((highest,),) = store.query("SELECT max(value) FROM points WHERE series = 1")
    drawn = json.loads(answers["chart/1/season"])["readings"]["value"]
    assert max(filter(None, drawn)) == pytest.approx(highest, abs=0.01)


def test_a_file_that_cannot_be_made_leaves_the_earlier_one(tmp_path):
    page = tmp_path / "page.html"
    page.write_text("earlier")
    with pytest.raises(InputError):
        file.write_page(tmp_path / "absent.sqlite", page)
    with pytest.raises(InputError, match="could not be written"):
        file.write_page(write(tmp_path / "log.sqlite"), tmp_path / "absent" / "page.html")
    assert page.read_text() == "earlier"
