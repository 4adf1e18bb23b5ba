"""The reports of nodes that have several outputs: as lines, in the table, in the log and for Home Assistant."""

import re
import struct
from dataclasses import replace

import pytest
from reported import NOW, legend, report

from sparsemesh.cli.live import rows_of
from sparsemesh.watch.discovery import configurations
from sparsemesh.watch.history.archive import Archive
from sparsemesh.watch.topics import Topics
from sparsemesh.watch.view import View
from sparsenode.services.reporting.reports import DATED, STATUS

NAN = float("nan")
LISTED = replace(
    legend(),
    names=["air", "{{ damp }}", "sun"],
    outputs=12,
    centres=[[20.0, 50.0, 0.0]],
    gains=[2.0, 1.0, 100.0],
    horizons=["1h", "min 12h"],
    quantities=[[[2.0, 2.0, -40, 80], [3.0, 10.0, 0, 100]]] * 4,
    units=["°C", "%", ""],
    alarms=["frost"],
)


def status(damp=2.0, sample=0):
    """The minimum of air falls back, and the alarm is raised."""
    outputs = [1, 0.25, 16, -3, 1, 2, damp, 4, 0, damp - 3, 1, 0]
    content = struct.pack("<IBHB15f", int(NOW) // 600 + sample, 1 | DATED, 2, 204, *outputs, 0.5, damp, 7)
    return report(0, STATUS, content)


def heard(data, view=None):
    return (view or View(LISTED)).hear(data, NOW, 0)[0][1]


def test_each_output_is_in_its_quantitys_units_and_range():
    update = heard(status())
    assert [list(output.values()) for output in update["outputs"]] == [
        ["air", "1h", 21, 22, 21.5, 22.5, []],
        ["air", "min 12h", 21, 14, 12, 16, ["fallback"]],
        ["{{ damp }}", "1h", 56, 70, 30, 100, []],
        ["{{ damp }}", "min 12h", 56, 40, 30, 50, []],
    ]
    assert (update["reading"], update["forecast"], update["inputs"]) == (21, 22, {"{{ damp }}": 56, "sun": 700})
    assert (update["flags"], update["alarms"]) == (["fallback"], {"frost": True})


def test_a_quantity_that_fails_has_a_gap_in_its_own_rows_of_the_table():
    update = heard(status(NAN), view := View(LISTED))
    assert [output["forecast"] for output in update["outputs"]] == [22, 14, None, None]
    header, *rows = rows_of(view, NOW)
    assert {len(row) for row in rows} == {len(header)}
    assert [(row[0], row[3], row[header.index("Flags")]) for row in rows[:4]] == [
        ("north", "1h", ""),
        ("", "min 12h", "fallback"),
        ("", "1h", "gap"),
        ("", "min 12h", "gap"),
    ]


def test_home_assistant_gets_each_reading_and_each_output_with_its_unit():
    update, shown = heard(status()), {}
    for topic, entity in configurations(LISTED, Topics("shed"), ""):
        assert re.fullmatch(r"homeassistant/\w+/[\w-]+/[\w-]+/config", topic)
        found = re.fullmatch(r"\{\{ .*value_json\.outputs\[(\d)\]\.(\w+) \}\}", entity["value_template"])
        if found and "_north/" in topic:
            shown[entity["name"]] = update["outputs"][int(found[1])][found[2]], entity["unit_of_measurement"]
    assert len(shown) == 2 + 3 * 4
    assert shown["air"] == (21, "°C")
    assert shown["{{ damp }} forecast, min 12h, lower bound"] == (30, "%")


@pytest.mark.parametrize("second", [None, "time,node,air,sun\n"])
def test_a_log_with_other_columns_is_left_as_it_is_and_a_new_one_is_begun_once(tmp_path, second):
    (old := tmp_path / "log.csv").write_text(before := "time,node,air\n2026-01-01T00:00:00Z,north,3\n")
    if second:
        (tmp_path / "log-2.csv").write_text(second)
    said, new = [], tmp_path / f"log-{3 if second else 2}.csv"
    for sample in range(2):
        (log := Archive.with_log(old, said.append)).begin(view := View(LISTED))
        log.take(0, heard(status(sample=sample), view), True)
    assert old.read_text() == before
    header, *rows = new.read_text().splitlines()
    assert (header, [row.split(",", 1)[1] for row in rows]) == (
        "time,node,air,{{ damp }},sun",
        ["north,21.0,56.0,700.0"] * 2,
    )
    assert said == [f"{old} has other columns than these boards' readings, so the log goes to {new}."] * 2
