"""From reports to a table, whatever the air brings."""

import json
import pickle
import random
import struct
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from reported import NOW, error, legend, links, report, status

from sparsemesh.cli.live import rows_of
from sparsemesh.firmware.reports import Assembly, Piece
from sparsemesh.fleet.over_air import Roll
from sparsemesh.watch.view import View
from sparsenode.services.reporting.reports import PIECE


def test_a_status_is_shown_in_the_users_units_once():
    view = View(legend())
    [(node, update, fresh)] = view.hear(status(1, flagged=1) * 2, NOW + 9, 0)
    assert (node, fresh, update["time"], update["flags"]) == (1, True, "2027-01-15T08:00:00Z", ["glitch"])
    assert rows_of(view, NOW + 69)[2] == [
        "=1+1",
        "21.00",
        "22.00",
        "21.50 to 22.50",
        "glitch",
        "60 s ago",
        "1",
        "80%",
        "2",
        "",
    ]
    assert rows_of(view, NOW + 4000)[2][4] == "glitch, silent"
    assert rows_of(view, NOW)[1][5] == "never"


@pytest.mark.parametrize(
    ("marks", "time", "mended", "shown"),
    [
        ("", None, False, ""),  # as an earlier release reports it
        ("@2999999,600000,1500 ", "2027-01-15T07:50:01Z", False, "(began 10 min ago) "),
        ("+@2999999,600000,1500 ", "2027-01-15T07:50:01Z", True, "(mended, began 10 min ago) "),
        (f"@{(int(NOW) - 60) * 5 % 2**29},200,0 ", "2027-01-15T07:59:00Z", False, "(began 60 s ago) "),
        ("+@99999999,9999999999,0 ", None, True, "(mended) "),
    ],
)
def test_an_error_is_shown_with_its_time_and_whether_it_is_mended(marks, time, mended, shown):
    view = View(legend())
    *_, (_, update, fresh) = view.hear(status(1) + error(1, f"{marks}no probe".encode()), NOW, 0)
    assert (update["last_error"], update["last_error_time"], update["last_error_mended"]) == ("no probe", time, mended)
    assert (rows_of(view, NOW + 1 * ("min" in shown))[2][-1], fresh) == (shown + "no probe", False)


def test_a_forecaster_has_its_own_units_and_bounds_and_says_when_it_falls_back():
    view = View(replace(legend(), forecasters=[[2, 0, 22.2], [200, 0, 250]] * 2))
    [(_, first, _), (_, second, _)] = view.hear(status(0, flagged=2) + status(1, flagged=3), NOW, 0)
    assert [first[key] for key in ("forecast", "lower", "upper", "flags")] == [22, 21.5, 22.2, ["fallback"]]
    assert [second[key] for key in ("reading", "upper", "flags")] == [120, 250, ["glitch", "fallback"]]


def test_a_reading_of_0_stays_0():
    view = View(replace(legend(), centres=[[0.3]], gains=[0.7]))
    assert repr(view.hear(status(1, reading=-0.3 / 0.7), NOW, 0)[0][1]["reading"]) == "0.0"


any_report = st.builds(report, st.integers(0, 5), st.integers(0, 5), st.binary(max_size=40), st.integers(0, 255))


@pytest.mark.parametrize("task", ["forecast", "recover"])
@given(st.lists(any_report | st.binary(max_size=12) | st.just(status(1)), max_size=8))
def test_no_report_breaks_the_view_or_reaches_the_terminal_as_a_control_code(task, parts):
    view = View(legend(task))
    for _, update, _ in view.hear(b"".join(parts) + status(2) + error(2, "\x1b[2J\x9b\u202e\r".encode()), NOW, 0):
        json.dumps(update, allow_nan=False)
    assert all(cell.isprintable() for row in rows_of(view, NOW) for cell in row)


def test_a_flood_of_reports_takes_no_more_memory_and_does_not_keep_collect_waiting():
    generator, view, roll, sizes = random.Random(1), View(legend("recover")), Roll(legend(), lambda _: None), []
    for i in range(4000):
        piece = (
            bytes([i % 256])
            + struct.pack("<I", i % 9)[:3]
            + struct.pack("<I", generator.choice((99, 2**24 - 1)))[:3]
            + b"x"
        )
        node = generator.randrange(6)
        data = (
            status(node, i)
            + links(node, (i % 65536, 1, 2))
            + error(node, generator.randbytes(99))
            + report(node, PIECE, piece)
        )
        view.hear(data, NOW + i, 0)
        roll.hear(data, i)
        sizes += [len(pickle.dumps(view))] * (i in (1000, 3999))
    assert sizes[1] < sizes[0] + 500
    assert roll.ask_at < 2500


@pytest.mark.parametrize(
    "facts", [b"[]", b"{", b"[" * 3000, b'{"status": 9}', b'{"status": "1", "kernel": []}', b"\xff"]
)
def test_an_answer_with_wrong_facts_is_no_answer(facts):
    assert Assembly(1, [1]).add(Piece(0, 0, 0, 8 + len(facts), bytes(8) + facts)) is None


def test_silence_is_told_once_for_each_time_with_every_key_and_no_values():
    view = View(legend())
    [(_, heard, _)] = view.hear(status(1), NOW + 9, 0)
    assert view.fallen_silent(NOW + 10) == view.fallen_silent(NOW + 9 + view.silence) == []
    silent = dict(view.fallen_silent(NOW + 11 + view.silence))
    assert (silent.keys(), silent[1].keys()) == (set(range(len(view.nodes))), heard.keys())
    assert {key: value for key, value in silent[1].items() if value} == {
        "flags": ["silent"],
        **{key: heard[key] for key in ("node", "heard", "status", "hops", "resets", "inputs") if heard[key]},
    }
    assert (silent[0]["status"], view.fallen_silent(NOW + 10**6)) == ("absent", [])
    view.hear(status(1), NOW + 10**6, 0)
    assert view.fallen_silent(NOW + 10**6) == []
    assert [node for node, _ in view.fallen_silent(NOW + 2 * 10**6)] == [1]
