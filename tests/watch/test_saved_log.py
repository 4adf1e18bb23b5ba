"""The page of a log that has no history beside it, and that may have been saved again."""

import pytest

from helpers import cli
from sparsemesh import InputError
from sparsemesh.watch.history.store import Store
from sparsemesh.watch.saved_log import import_log

TEN = 1_778_666_400_000  # 2026-05-13 10:00 UTC
LATER = TEN + 600_000
LOG = """time,node,value
2026-05-13T10:00:00Z,süd,21.5
2026-05-13T10:00:00Z,07,-3.25
2026-05-13T10:10:00Z,süd,
2026-05-13T10:10:00Z,07,4
"""
READ = {("süd", "value"): [(TEN, 21.5), (LATER, None)], ("07", "value"): [(TEN, -3.25), (LATER, 4)]}
EUROPEAN = LOG.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "log.csv").write_bytes(text.encode(encoding))
        with Store(tmp_path / "history") as store:
            import_log(tmp_path / "log.csv", store)
            found = store.series().items()
            return {(each.node, each.quantity): [row[:2] for row in store.points(number)] for each, number in found}

    return read


SAVED_AGAIN = {
    "as written": (LOG, "utf-8"),
    "semicolons": (EUROPEAN, "cp1252"),
    "tabs": (LOG.replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
    "another order": ("".join(",".join(line.split(",")[::-1]) + "\n" for line in LOG.splitlines()), "utf-8-sig"),
    "a spreadsheet's dates": (EUROPEAN.replace("2026-05-13T", "13.05.2026 ").replace(":00Z", ""), "utf-8"),
    "a title": ("Glasshouse\n\n" + LOG, "utf-8"),
    "a name typed again": (LOG.replace("süd,\n", "Süd,\n"), "utf-8"),
    "a word for a gap": (LOG.replace("süd,\n", "süd,unplugged\n"), "utf-8"),
    "a line that was cut off": (LOG + "2026-05-13T10:20:00Z,07,1" + ",cut,off" * 25 + "\n", "utf-8"),
}


@pytest.mark.parametrize("form", SAVED_AGAIN)
def test_a_log_that_was_saved_again_has_the_same_readings(read, form):
    assert read(*SAVED_AGAIN[form]) == READ


@pytest.mark.parametrize(
    "text",
    [
        "Time, Node, value\r\n2026-05-13T10:00:00Z, north, 21.5\r\n",
        "time,node,value,remark\n2026-05-13T10:00:00Z,north,21.5,door open\n",
        "time,node,value,\n2026-05-13T10:00:00Z,north,21.5,\n\n",
    ],
)
def test_a_log_that_was_edited_is_read_for_its_page(read, text):
    assert read(text) == {("north", "value"): [(TEN, 21.5)]}


def test_a_log_that_has_only_begun_is_read(read):
    assert read("time,node,value\n") == {}
    rows = "".join(f"2026-05-13T10:00:00Z,{node},1\n" for node in ("a", "b", "'=c"))
    assert read("time,node,'+value\n" + rows) == {(node, "+value"): [(TEN, 1)] for node in ("a", "b", "=c")}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time,node,value\n01/02/2026 10:00,a,1\n02/03/2026 10:00,a,2\n", "day or the month first. Save it with times"),
        ("time;node;value\n2026-05-13 10:00;a;1,234\n", "two ways. Save it with commas"),
        ("time,node,value\n10:00,a,1\n10:10,a,2\n", "is not a log of readings"),
        ("time,window,sample,value\n2026-05-13T10:00:00Z,0,0,1.5\n", "is not a log of readings"),
    ],
)
def test_a_file_that_could_be_misread_is_refused_with_the_cause(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)


def test_a_log_without_its_history_gets_a_page_and_another_file_is_refused(tmp_path):
    (tmp_path / "old.csv").write_text('time,node,value\n2026-05-01T10:00:00Z,"north, up",21.5\n')
    assert cli("report", "old.csv", cwd=tmp_path).stdout == "Report: old.csv.html\n"
    assert "north, up" in (tmp_path / "old.csv.html").read_text("utf-8")
    (tmp_path / "other.csv").write_text("a;b\n1;2\n")
    assert "is not a log of readings as `watch --log` writes it" in cli("report", "other.csv", cwd=tmp_path).stderr
