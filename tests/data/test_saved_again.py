"""A log, links and positions, each saved in the ways that people and spreadsheets save them."""

import csv
import io
import shlex
import tomllib
from datetime import UTC, datetime, timedelta

import pytest
import xlwt
from hypothesis import given, settings
from hypothesis import strategies as st
from odf import opendocument, table, text
from openpyxl import Workbook
from sample_logs import BASIL, BEDS, CHARD, START, STEP, TIMES, guess, lines, nodes, read, saved

import sparsemesh
from helpers import STORED_2, cli
from sparsemesh import InputError
from sparsemesh.data.findings import Findings
from sparsemesh.data.places.links import read_links
from sparsemesh.data.places.positions import read_positions
from sparsemesh.experiments.trials import as_begun
from sparsemesh.scenario import load
from sparsemesh.scenario.keys import Network
from sparsemesh.scenario.profiles import PROFILES


def serial(moment):
    return (moment - datetime(1899, 12, 30)) / timedelta(days=1)


def as_text(rows, separator=",", mark=".", stamp=str, encoding="utf-8", **options):
    def cell(value):
        value = stamp(value) if isinstance(value, datetime) else value
        return str(value).replace(".", mark) if isinstance(value, float) else value

    csv.writer(file := io.StringIO(), delimiter=separator, **options).writerows(map(cell, row) for row in rows)
    return file.getvalue().encode(encoding)


def as_xlsx(*sheets):
    book, file = Workbook(), io.BytesIO()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
        for cell in (cell for row in sheet for cell in row if str(cell.value).endswith("%")):
            cell.value, cell.number_format = float(cell.value[:-1]) / 100, "0.00%"
    book.save(file)
    return file.getvalue()


def as_xls(rows):
    book, file, dated = xlwt.Workbook(), io.BytesIO(), xlwt.easyxf(num_format_str="yyyy-mm-dd hh:mm")
    sheet = book.add_sheet("Sheet1")
    for i, row in enumerate(rows):
        for j, value in enumerate(row):
            sheet.write(i, j, value, *[dated] * isinstance(value, datetime))
    book.save(file)
    return file.getvalue()


def as_ods(rows):
    book, sheet, file = opendocument.OpenDocumentSpreadsheet(), table.Table(name="Sheet1"), io.BytesIO()
    for row in rows:
        sheet.addElement(line := table.TableRow())
        for value in row:
            kind = {"valuetype": "string"} if isinstance(value, str) else {"valuetype": "float", "value": value}
            kind = {"valuetype": "date", "datevalue": value.isoformat()} if isinstance(value, datetime) else kind
            line.addElement(cell := table.TableCell(**kind))
            cell.addElement(text.P(text=str(value)))
    book.spreadsheet.addElement(sheet)
    book.save(file)
    return file.getvalue()


WAYS = {
    "csv": as_text,
    "quoted": lambda rows: as_text(rows, quoting=csv.QUOTE_ALL, encoding="utf-8-sig"),
    "German": lambda rows: as_text(rows, ";", ",", "{:%d.%m.%Y %H:%M}".format, "cp1252"),
    "American": lambda rows: as_text(rows, stamp="{:%m/%d/%Y %I:%M %p}".format),
    "Unicode text": lambda rows: as_text(rows, "\t", encoding="utf-16"),
    "Macintosh": lambda rows: as_text(rows, lineterminator="\r"),
    "padded": lambda rows: as_text([["Saved by hand", *[""] * 6], [""] * 7, *([*row, *[""] * 7][:7] for row in rows)]),
    "serial dates": lambda rows: as_text(rows, stamp=serial),
    "rounded serial dates": lambda rows: as_text(rows, ";", ",", lambda moment: round(serial(moment), 5)),
    "xlsx": as_xlsx,
    "xls": as_xls,
    "ods": as_ods,
}
LOG = [["Zeit", *BEDS], *zip(TIMES, *BEDS.values(), strict=True)]


@pytest.mark.parametrize("way", WAYS)
def test_a_log_links_and_positions_read_the_same(tmp_path, way):
    def path_of(rows):
        return saved(tmp_path, {"saved": WAYS[way](rows)})[0]

    long = [["time", "bed", "v"], *([t, i + 7, value] for t, *values in LOG[1:] for i, value in enumerate(values))]
    for rows, labels in ((LOG, BEDS), (long, (7, 8, 9))):
        log, _ = guess(tmp_path, WAYS[way](rows))
        assert nodes(log) == dict(zip(labels, BEDS.values(), strict=True))
        assert (log.step, log.start) == (STEP, START.replace(tzinfo=UTC).timestamp())
    links = {(1, "Küche"): 0.9, ("Küche", 1): 0.85, (1, 12): 0.5, (12, 1): 1.0}
    for shown in (float, lambda share: f"{100 * share:g}%"):
        path = path_of([["from", "to", "pdr"], *([*link, shown(share)] for link, share in links.items())])
        assert read_links(Network(links=path), PROFILES["espnow"], Findings()).delivery == pytest.approx(links)
    places = {1: (0.5, 12.25), "Küche": (30.0, 4.5), 12: (-8.75, 100.0)}
    path = path_of([["id", "x", "y"], *([node, *at] for node, at in places.items())])
    assert read_positions(Network(positions=path, coordinates="metres"), Findings()) == places


@pytest.mark.parametrize("kind", ["forecast", "track"])
@pytest.mark.parametrize(
    ("head", "stamp"),
    [
        ("time", serial),
        ("date,time", lambda t: f"{serial(t) // 1:.0f},{serial(t) % 1:.9f}"),
        ("date,time", lambda t: f"{serial(t) // 1:.0f},{t:%R}"),
    ],
    ids=["one column", "and a fraction", "and a clock"],
)
def test_a_spreadsheets_days_are_dates_for_every_task(tmp_path, kind, head, stamp):
    keys = {"taps": 2} if kind == "track" else {}
    log, _ = read(tmp_path, lines(f"{head},v", lambda t, a, b, c: f"{stamp(t)},{a}"), kind, **keys)
    assert (nodes(log), log.step, log.start) == ({"v": BASIL}, STEP, START.replace(tzinfo=UTC).timestamp())


def test_a_trackers_seconds_of_the_day_are_no_dates(tmp_path):
    text = lines("time,v", lambda t, a, b, c: f"{45000 + TIMES.index(t) / 10:.1f},{a}")
    assert read(tmp_path, text, "track", taps=2)[0].step == pytest.approx(0.1)


NAMES = {
    "cp1251": ["Время", "Теплица", "Улица"],
    "gbk": ["时间", "大棚温度", "室外温度"],
    "cp932": ["日時", "ハウス内", "外気温"],
    "cp949": ["일시", "온실 기온", "외부 기온"],
    "euc-kr": ["시간", "온실온도", "외부온도"],  # much of which is UTF-8 by chance
    "cp1252": ["Zeit", "Gewächshaus °C", "Außen °C"],
}


@pytest.mark.parametrize("encoding", NAMES)
def test_names_in_a_code_page_are_right_and_still_answer_to_their_garbled_form(tmp_path, encoding):
    _, inside, outside = names = NAMES[encoding]
    content = as_text([names, *(row[:3] for row in LOG[1:])], encoding=encoding)
    assert nodes(guess(tmp_path, content)[0]) == {inside: BASIL, outside: CHARD}
    stored = inside.encode(encoding).decode("cp1252", "replace")
    assert nodes(read(tmp_path, content, columns=[stored])[0]) == {inside: BASIL}


def test_init_asks_where_the_code_page_or_the_sheet_is_unsure_and_a_scenario_goes_on(tmp_path):
    content = lines("time,온", lambda t, a, b, c: f"{t},{a}").encode("cp949")
    with pytest.raises(InputError, match="encoding is unsure(.|\n)*--set task.encoding=cp949"):
        guess(tmp_path, content)
    assert nodes(guess(tmp_path, content, encoding="cp949")[0]) == {"온": BASIL}
    assert "Set `encoding`" in read(tmp_path, content)[1]
    book = as_xlsx([row[:2] for row in LOG], [[*row, *row[1:]] for row in LOG[:60]])
    with pytest.raises(InputError, match="is longer(.|\n)*--set task.sheet=Sheet1"):
        guess(tmp_path, book)
    assert read(tmp_path, book)[0].values.shape[1] == 59


@given(st.sampled_from([as_xls, as_ods]), st.integers(8, 3000), st.binary(min_size=1, max_size=4))
@settings(derandomize=True, max_examples=60, deadline=None)
def test_a_damaged_workbook_gives_a_log_or_a_clear_error(tmp_path_factory, way, at, damage):
    content = way(LOG[:8])
    try:
        assert read(tmp_path_factory.getbasetemp(), content[:at] + damage + content[at + len(damage) :])[0].step > 0
    except InputError as error:
        assert "log.csv" in str(error) or str(error).startswith("task.")


PERCENT = [["time", "v"], *([t, f"{value}%"] for t, value in zip(TIMES, BASIL, strict=True))]


@pytest.mark.parametrize("way", [as_text, as_xlsx])
def test_a_percentage_is_its_number(tmp_path, way):
    log, notes = read(tmp_path, way(PERCENT))
    assert (nodes(log), "was read in %" in notes) == ({"v": BASIL}, True)
    assert 100 * read(tmp_path, way(PERCENT), percent="fraction")[0].values[0, :, 0] == pytest.approx(BASIL)
    with pytest.raises(InputError, match="has no % sign"):
        read(tmp_path, way([*PERCENT[:-1], [TIMES[-1], 0.14]]))


@pytest.mark.slow
def test_what_a_release_stored_still_takes_a_percentage_for_a_fraction(tmp_path):
    stored = tomllib.loads((STORED_2 / "forecast/scenario.toml").read_text("utf-8"))
    log = (STORED_2 / "scenarios/log.csv").read_text("utf-8").splitlines()
    rows = [row.split(",") for row in log[1:]]
    for name, shown in (("fractions", lambda cell: repr(float(cell) / 100)), ("percent", "{}%".format)):
        saved(
            tmp_path,
            {name: "\n".join([log[0], *(",".join([t, *(v and shown(v) for v in rest)]) for t, *rest in rows)])},
        )
    then, now = (
        sparsemesh.run(stored, {"task.files": [tmp_path / name]}, engine="inprocess")
        for name in ("fractions", "percent")
    )
    assert now.predictions.equals(then.predictions)
    assert load(stored).task.one_series  # so that no later rule refuses its log
    own = load({"task": {"kind": "forecast", "files": ["log.csv"]}})
    assert [as_begun(own, version).task.percent for version in (1, 2, None)] == ["fraction", "fraction", None]


def plain(row, head="time,basil,chard"):
    return lines(head, row)


REFUSED = {
    "a word among numbers": (plain(lambda t, a, b, c: f"{t},{'ERR' if t == TIMES[3] else a}", "time,v"), {}),
    "two words, and one that is known": (
        plain(lambda t, a, b, c: f"{t},{({3: 'ERR', 9: 'Open', 12: 'LOW'}).get(TIMES.index(t), a)}", "time,v"),
        {"missing": ["low"]},
    ),
    "a bad time": (plain(lambda t, a, b, c: f"{'2025-06-14 77:00' if t == TIMES[3] else t},{a},{b}"), {}),
    "the decimal mark": (plain(lambda t, a, b, c: f"{t};{a:.3f}", "time;v"), {}),
    "day or month": ("time,v\n01/02/2025,1\n02/02/2025,2\n03/02/2025,4\n", {}),
    "no time": (plain(lambda t, a, b, c: f"{a},{b}", "basil,chard"), {}),
    "a count": (plain(lambda t, a, b, c: f"{7 * TIMES.index(t)},{a},{b}"), {}),
    "a dead clock": (plain(lambda t, a, b, c: f"{START},{a},{b}"), {}),
    "only constants": (plain(lambda t, a, b, c: f"{t},1.5,2.5"), {}),
    "a misspelt column": (plain(lambda t, a, b, c: f"{t},{a},{b}"), {"value": "bazil"}),
    "two columns of one name": (plain(lambda t, a, b, c: f"{t},{a},{b}", "time,v,v"), {"value": "v"}),
    "too few ids": (plain(lambda t, a, b, c: f"{t},{a},{b}"), {"ids": ["one"]}),
    "ids of files, and no column": (
        {
            "a.csv": plain(lambda t, a, b, c: f"{t},{a}", "time,v"),
            "b.csv": plain(lambda t, a, b, c: f"{t},{c}", "time,v"),
        },
        {"ids": ["x", "y"]},
    ),
    "too many ids": (plain(lambda t, a, b, c: f"{t},{a},{b}"), {"value": "basil", "ids": [1, 2]}),
    "several series": (plain(lambda t, a, b, c: f"{t},x,{a}\n{t},y,{c}", "time,my bed,v"), {"value": "v"}),
    "a misspelt row": (plain(lambda t, a, b, c: f"{t},air,{a}\n{t},soil,{c}", "time,a.b,v"), {"where": {"a.b": "sol"}}),
    "unlike files": (
        {"a.csv": plain(lambda t, a, b, c: f"{t},{a},{b}"), "b.csv": plain(lambda t, a, b, c: f"{t},{c},{a}")},
        {},
    ),
    "a misspelt sheet": (as_xlsx(LOG), {"sheet": "Shet1"}),
    "too many samples": (plain(lambda t, a, b, c: f"{t},{a},{b}"), {"every": "1ms"}),
}


@pytest.mark.parametrize("case", REFUSED)
def test_a_refusal_ends_with_settings_that_cure_it_as_they_are_pasted(tmp_path, case):
    content, keys = REFUSED[case]
    with pytest.raises(InputError) as refusal:
        read(tmp_path, content, **keys)
    for setting in str(refusal.value).rpartition(" Set ")[2].removesuffix(".").split(" or ")[:2]:
        assert read(tmp_path, content, **keys | tomllib.loads(setting))[0].readings, setting


@pytest.mark.parametrize(
    "case", ["a word among numbers", "the decimal mark", "day or month", "a count", "only constants"]
)
def test_inspect_gives_them_as_options(tmp_path, case):
    saved(tmp_path, REFUSED[case][0])
    option = shlex.split(cli("inspect", "log.csv", cwd=tmp_path).stderr.splitlines()[-1])
    assert (option[0], cli("inspect", "log.csv", *option, cwd=tmp_path).returncode) == ("--set", 0)
