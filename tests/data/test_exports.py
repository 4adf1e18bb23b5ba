"""One log, as loggers, services and spreadsheets write it."""

import io
import json
import zipfile
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import Workbook
from sample_logs import BASIL, BEDS, CHARD, DILL, START, STEP, TIMES, lines, nodes, read

from sparsemesh import InputError
from sparsemesh.common import limits
from sparsemesh.data.moments import stamps
from sparsemesh.data.tables import rows
from sparsemesh.data.tables.cells import MISSING

HEAD = "time,basil,chard,dill"
FRAME = pd.DataFrame({"time": list(map(str, TIMES)), **BEDS})


def long(head, row):
    return lines(head, lambda t, *values: "\n".join(row(t, bed, v) for bed, v in zip(BEDS, values, strict=True)))


def workbook(**sheets):
    book, file = Workbook(), io.BytesIO()
    for title, found in sheets.items():
        sheet = book.create_sheet(title)
        for row in found:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


SHEET = [["House 2"], [], ["time", *BEDS], *zip(TIMES, *BEDS.values(), strict=True)]
EXPORTS = {
    "annotated CSV": (
        long(
            "#group,false,false,true,true,false,false,true,true\n"
            "#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,dateTime:RFC3339,double,string,string\n"
            "#default,_result,,,,,,,\n,result,table,_start,_stop,_time,_value,_field,bed",
            lambda t, bed, v: "\n".join(
                f",,0,2025-06-01T00:00:00Z,2025-07-01T00:00:00Z,{t.isoformat()}Z,{value},{field},{bed}"
                for field, value in (("t", v), ("rh", 90 - v))
            ),
        ),
        {"node": "bed", "value": "_value", "where": {"_field": "t"}},
    ),
    "history with rows of mixed width": (
        lines(
            "entity_id,state,last_changed,current_temperature,hvac_action",
            lambda t, *v: (
                "".join(f"{bed},{x},{t.isoformat()}.000Z\n" for bed, x in zip(BEDS, v, strict=True))
                + f"climate.vent,heat,{t.isoformat()}.000Z,19,idle"
            ),
        ),
        {"node": "entity_id", "value": "state"},
    ),
    "channel feed": (
        lines(
            "created_at,entry_id,basil,chard,dill,latitude,longitude,elevation,status",
            lambda t, a, b, c: f"{t} UTC,{TIMES.index(t) + 1},{a},{b},{c},,,,",
        ),
        {},
    ),
    "feed, newest first": (
        "id,value,feed_id,created_at,lat,lon,ele\n"
        + "\n".join(long(None, lambda t, bed, v: f"0F{t:%d%H%M}{bed},{v},{bed},{t} UTC,,,").splitlines()[::-1]),
        {"node": "feed_id", "value": "value"},
    ),
    "station archive": (
        lines(
            "sensor_id;sensor_type;location;lat;lon;timestamp;basil;chard;dill",
            lambda t, a, b, c: f"88;DHT22;41;50.110;8.682;{t.isoformat()};{a};{b};{c}",
        ),
        {},
    ),
    "serial monitor, with names": (
        lines(
            "rst:0x1 (POWERON_RESET)", lambda t, a, b, c: f"{t:%H:%M:%S}.000 -> basil: {a} C chard: {b} C dill: {c} C"
        ),
        {},
    ),
    "serial monitor, with commas": (
        lines("02:59:59.000 -> basil,chard,dill", lambda t, a, b, c: f"{t:%H:%M:%S}.000 -> {a},{b},{c}"),
        {},
    ),
    "units in cells": (lines(HEAD, lambda t, a, b, c: f"{t},{a} °C,{b}°C,{c} degC"), {}),
    "a row of units": (lines(f"{HEAD}\n,°C,°C,°C", lambda t, a, b, c: f"{t},{a},{b},{c}"), {}),
    "a cut last row": (
        lines("basil chard dill", lambda t, a, b, c: f"{a} {b} {c}") + "14.1 2",
        {"period": STEP},
    ),
    "day of the year": (lines(HEAD, lambda t, a, b, c: f"{t:%Y-%j %H:%M},{a},{b},{c}"), {}),
    "day of the year, in columns": (
        lines("year,doy,hhmm,basil,chard,dill", lambda t, a, b, c: f"{t:%Y,%j},{t.hour * 100 + t.minute},{a},{b},{c}"),
        {},
    ),
    "a clock with points": (lines(HEAD, lambda t, a, b, c: f"{t:%d/%m/%Y %H.%M.%S},{a},{b},{c}"), {}),
    "a clock with points, in its own column": (
        lines("Date;Time;basil;chard;dill", lambda t, *v: f"{t:%d/%m/%Y;%H.%M.%S};" + ";".join(map(str, v))),
        {},
    ),
    "a clock without zeros": (
        lines(
            "Date,Time,basil,chard,dill",
            lambda t, a, b, c: "{}/{}/{},{}:{}:{},".format(*t.timetuple()) + f"{a},{b},{c}",
        ),
        {},
    ),
    "AM and PM in their own column": (
        lines("Date,Time,Half,basil,chard,dill", lambda t, a, b, c: f"{t:%F,%I:%M,%p},{a},{b},{c}"),
        {},
    ),
    "a workbook with dates and clocks apart": (
        workbook(Log=[["Date", "Time", *BEDS], *([t.date(), t.time(), *v] for t, *v in SHEET[3:])]),
        {},
    ),
    "JSON with a list for each sensor": (
        json.dumps(
            [
                [
                    {"t": str(t), "v": v} | ({"bed": bed} if t == START else {})
                    for t, v in zip(TIMES, found, strict=True)
                ]
                for bed, found in BEDS.items()
            ]
        ),
        {"node": "bed", "value": "v"},
    ),
    "a clock that stands": (lines(HEAD, lambda t, a, b, c: f"2000-01-01 00:00,{a},{b},{c}"), {"period": STEP}),
    "a clock that is absent": (
        lines(HEAD, lambda t, a, b, c: f"2165/165/165 165:165:85,{a},{b},{c}"),
        {"period": STEP},
    ),
    "JSON lines": (FRAME.to_json(orient="records", lines=True), {}),
    "JSON lines with loose commas": (FRAME.to_json(orient="records", lines=True).replace("}", ",}"), {}),
    **{f"JSON by {way}": (FRAME.to_json(orient=way), {}) for way in ("records", "split", "columns", "index", "table")},
    "JSON, nested": (json.dumps({"channel": {"id": 3}, "feeds": FRAME.astype(str).to_dict("records")}), {}),
    "a workbook": (workbook(About=[["Kept by the grower"]], Log=SHEET), {}),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_every_export_reads_the_same(tmp_path, name):
    content, keys = EXPORTS[name]
    log, _ = read(tmp_path, content, **keys)
    assert (nodes(log), log.step) == (BEDS, STEP)


@pytest.mark.parametrize(
    ("zone", "keys", "hours"), [("-0500", {}, -5), ("+01:00", {}, 1), ("IST", {"timezone": "Asia/Kolkata"}, 5.5)]
)
def test_a_zone_after_a_space_belongs_to_the_stamp(tmp_path, zone, keys, hours):
    log, _ = read(tmp_path, lines(HEAD, lambda t, a, b, c: f"{t} {zone},{a},{b},{c}"), **keys)
    assert (nodes(log), log.start) == (BEDS, START.replace(tzinfo=UTC).timestamp() - 3600 * hours)


def test_tables_that_share_most_columns_are_joined_by_name_and_others_are_refused(tmp_path):
    first = lines("#datatype,t,double,string,string\n,time,v,bed,house", lambda t, a, b, c: f",{t},{a},basil,1")
    second = lines("#datatype,t,string,double\n,time,bed,v", lambda t, a, b, c: f",{t},dill,{c}")
    third = lines(",time,v,bed,row", lambda t, a, b, c: f",{t},{b},chard,4")
    log, notes = read(tmp_path, f"{first}\n{second}\n{third}", node="bed", value="v")
    assert nodes(log) == BEDS and "several tables" in notes
    other = lines("time,pump,fan", lambda t, a, b, c: f"{t},{a},{b}")
    with pytest.raises(InputError, match="a second header"):
        read(tmp_path, lines("time,basil,chard", lambda t, a, b, c: f"{t},{a},{b}") + other)


def test_two_rows_of_names_are_joined(tmp_path):
    text = lines(",North,,South\ntime,Air,Soil,Air", lambda t, a, b, c: f"{t},{a},{b},{c}")
    assert nodes(read(tmp_path, text)[0]) == {"North Air": BASIL, "Soil": CHARD, "South Air": DILL}
    text = lines(",North,,South,\ntime,Air,Soil,Air,Soil", lambda t, a, b, c: f"{t},{a},{b},{c},{a}")
    assert nodes(read(tmp_path, text, columns=["North Soil"])[0]) == {"North Soil": CHARD}


def test_unavailable_is_a_gap_even_where_readings_are_held(tmp_path):
    text = lines("time,v", lambda t, a, b, c: f"{t},{'unavailable' if t == TIMES[9] else a}")
    assert nodes(read(tmp_path, text, hold=True)[0]) == {"v": [*BASIL[:9], None, *BASIL[10:]]}


def test_only_tracking_takes_rows_without_times_in_order(tmp_path):
    text = lines("basil,chard,dill", lambda t, a, b, c: f"{a},{b},{c}")
    log, notes = read(tmp_path, text, "track", taps=3)
    assert nodes(log) == BEDS and "taken in order" in notes
    with pytest.raises(InputError, match="Set period"):
        read(tmp_path, text)


def test_a_sheet_is_picked_by_name_and_the_others_are_named(tmp_path):
    content = workbook(Old=SHEET[:30], New=SHEET)
    assert "left out Old" in read(tmp_path, content)[1]
    assert nodes(read(tmp_path, content, sheet="old")[0])["dill"] == DILL[:27]
    with pytest.raises(InputError, match="no sheet 'Newer'.*New"):
        read(tmp_path, content, sheet="Newer")


def test_a_workbook_that_unpacks_past_the_limit_is_refused(tmp_path, monkeypatch):
    file = io.BytesIO(workbook(Log=SHEET))
    with zipfile.ZipFile(file, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/media/blank", bytes(2_000_000))
    monkeypatch.setattr(limits, "FILE_BYTES", 1_000_000)
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        read(tmp_path, file.getvalue())


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (HEAD + "\n", "no rows of data"),
        ('<?xml version="1.0"?><log/>', "XML"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "cannot be read as a workbook"),
        (workbook(Log=SHEET)[:900], "damaged"),
        ('[{"time": 1, "v": ', "cannot be read as JSON"),
        ("[" * 5000 + "]" * 5000, "cannot be read as JSON"),
    ],
    ids=range(6),
)
def test_what_is_no_log_is_refused_with_its_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, content)


@given(
    seconds=st.lists(st.integers(0, 2 * 10**12), min_size=1, max_size=6),
    precision=st.sampled_from(["minutes", "seconds", "milliseconds", "microseconds"]),
    hours=st.none() | st.lists(st.sampled_from([0, 1, 5.5, 12]), min_size=6, max_size=6),
    sign=st.sampled_from([1, -1]),
    between=st.sampled_from("T "),
)
def test_iso_stamps_give_what_python_reads(seconds, precision, hours, sign, between):
    moments = [datetime.fromtimestamp(ms / 1000, UTC) for ms in seconds]
    zones = [timezone(timedelta(hours=sign * h)) for h in hours] if hours else [None] * 6
    texts = [at.replace(tzinfo=zone).isoformat(between, precision) for at, zone in zip(moments, zones, strict=False)]
    right = [(at if at.tzinfo else at.replace(tzinfo=UTC)).timestamp() for at in map(datetime.fromisoformat, texts)]
    for tail in ([], ["NA"]):  # all at once, and one by one
        split = stamps.split_stamps(texts + tail, MISSING)
        days = [stamps.midnight(split.dates[place], "dmy") for place in split.date_of[: len(texts)]]
        assert np.allclose(days + split.seconds[: len(texts)], right, rtol=0, atol=1e-5)
        assert split.local == (hours is None)


@given(st.lists(st.lists(st.text("a1. '#\\\t", max_size=3), min_size=1, max_size=3), min_size=1, max_size=6))
def test_a_long_text_is_split_as_a_short_one_is(cells):
    text = "\n".join(map(",".join, cells))
    short = rows.split_text(text, ",", None)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(rows, "_LONG", 0)
        found = rows.split_text(text, ",", None)
    assert [found[i] for i in range(len(found))] == [short[i] for i in range(len(short))]
    assert found.filled.tolist() == short.filled.tolist()


PIECES = ["1", "-2.5", "3,5", "", "NA", "a", "time", "4 °C", f"{START}", f"{TIMES[1]}", "12:00", '"', "{", "t: 1", "#"]


@given(st.lists(st.lists(st.sampled_from(PIECES), max_size=4), max_size=8), st.sampled_from(",; \t"), st.booleans())
def test_any_text_gives_a_log_or_a_clear_error(tmp_path, cells, separator, counted):
    try:
        log, _ = read(tmp_path, "\n".join(map(separator.join, cells)), **({"period": 60} if counted else {}))
    except InputError as error:
        assert "log.csv" in str(error) or str(error).startswith("task.")
    else:
        assert log.step > 0 and np.isfinite(log.values).any()
