"""The log and the links, through power cuts, full disks and other programs."""

from contextlib import closing
from dataclasses import replace

import pytest
from reported import NAMES, NOW, legend, links, status

from helpers import files_no_larger_than, problem_of
from sparsemesh import InputError
from sparsemesh.watch.files import LinksFile, Log
from sparsemesh.watch.history.archive import Archive
from sparsemesh.watch.history.store import path_beside
from sparsemesh.watch.view import View

HUNDRED = [20 + 2 * (sample % 7) for sample in range(100)]


def feed(outlet, view, *batches):
    for batch in batches:
        for found in view.hear(batch, NOW, 0):
            outlet.take(*found)


def written(outlet, *batches, names=NAMES):
    outlet.begin(view := View(replace(legend(), labels=names)))
    feed(outlet, view, *batches)
    outlet.close()


def samples_of(node, start, stop):
    return [status(node, sample, sample % 7) for sample in range(start, stop)]


def readings_in(path):
    """By node, as `run` reads them."""
    log = problem_of({"task": {"kind": "forecast", "files": path, "node": "node", "value": "value"}})
    return dict(zip(log.topology.labels, log.data.log.values[:, :, 0].tolist(), strict=True))


def test_the_files_are_added_to_and_are_read_with_their_names_intact(tmp_path):
    log, measured = tmp_path / "log.csv", tmp_path / "links.csv"
    samples = [status(node, sample, sample % 7) for sample in range(100) for node in range(4)]
    written(Archive.with_log(log, print), *samples[:200])
    with log.open("a") as file:
        file.write("2027-01-15T16:20:00Z,north,2")  # as a power cut leaves it
    written(Archive.with_log(log, print), *samples[196:])
    written(LinksFile(measured, print), *(links(node, ((node + 1) % 4, 1, 2)) for node in range(4)))
    written(LinksFile(measured, print), *(links(node, ((node - 1) % 4, 3, 4)) for node in range(4)))
    assert len(log.read_text().splitlines()) == 1 + 400 + 1
    assert "'=1+1" in log.read_text() and "'=1+1" in measured.read_text()
    problem = problem_of(
        {"task": {"kind": "forecast", "files": log, "node": "node", "value": "value"}, "network": {"links": measured}}
    )
    assert set(problem.topology.labels) == set(NAMES)
    assert problem.data.log.values[:, :, 0].tolist() == [[20 + 2 * (sample % 7) for sample in range(100)]] * 4
    assert sorted(ratio for row in problem.topology.delivery for ratio in row.values()) == [0.5] * 4 + [0.75] * 4


@pytest.mark.parametrize("outlet", [Log, LinksFile])
def test_a_file_that_is_not_ours_is_left_alone(outlet, tmp_path):
    (path := tmp_path / "mine.csv").write_text("time,north\n1,2")
    with pytest.raises(InputError, match="Choose another name"):
        written(outlet(path, print))
    assert path.read_text() == "time,north\n1,2"


@pytest.mark.parametrize("cut", range(1, 42, 4))
def test_a_row_that_is_cut_off_anywhere_costs_no_other(cut, tmp_path):
    log, names = tmp_path / "log.csv", ['bäy "1", nörth']
    written(Archive.with_log(log, print), *samples_of(0, 0, 51), names=names)
    log.write_bytes(log.read_bytes()[:-cut])
    path_beside(log).unlink()  # which a power cut would have left without that row
    written(Archive.with_log(log, print), *samples_of(0, 50, 100), names=names)
    assert readings_in(log) == {names[0]: HUNDRED}


@pytest.mark.parametrize(
    "saved", [b"", b"time,node,value", b'"time","node","value"\n', b"\xef\xbb\xbftime,node,value\r\n"]
)
def test_a_log_with_no_rows_is_gone_on_with(saved, tmp_path):
    (log := tmp_path / "log.csv").write_bytes(saved)
    written(Archive.with_log(log, print), *samples_of(0, 0, 50))
    written(Archive.with_log(log, print), *samples_of(0, 50, 100))
    assert readings_in(log) == {"north": HUNDRED}


def test_a_log_that_windows_saved_gets_no_row_twice_and_no_second_spelling(tmp_path):
    log, names = tmp_path / "log.csv", ["Gewächshaus"]
    written(Archive.with_log(log, print), *samples_of(0, 0, 50), names=names)
    text = log.read_text("utf-8").replace("\n", "\r\n")
    log.write_bytes(text.encode("cp1252"))
    with pytest.raises(InputError, match="no longer UTF-8"):
        written(Archive.with_log(log, print), names=names)
    log.write_bytes(text.encode("utf-8-sig"))
    written(Archive.with_log(log, print), *samples_of(0, 49, 100), names=names)
    assert len(log.read_bytes().splitlines()) == 1 + 100


def test_a_log_that_is_moved_away_begins_again_with_its_header(tmp_path):
    outlet = Archive.with_log(log := tmp_path / "log.csv", print)
    outlet.begin(view := View(legend()))
    feed(outlet, view, *samples_of(0, 0, 7))
    log.rename(tmp_path / "june.csv")
    feed(outlet, view, *samples_of(0, 7, 107))
    assert readings_in(log) == {"north": HUNDRED}


def test_a_full_disk_is_waited_out_and_loses_nothing(tmp_path):
    said, view = [], View(legend())
    outlets = Archive.with_log(tmp_path / "log.csv", said.append), LinksFile(tmp_path / "links.csv", said.append)
    for outlet in outlets:
        outlet.begin(view)
    with files_no_larger_than(30):
        feed(outlets[0], view, *samples_of(0, 0, 100), links(0, (1, 1, 2)))
        for outlet in outlets:
            outlet.tend(NOW, "")
            outlet.tend(NOW + 60, "")
    assert ["waits in memory" in words for words in said] == [True] * 3  # the log, its history and the links
    assert (tmp_path / "log.csv").read_text() == "time,node,value\n"
    for outlet in outlets:
        outlet.tend(NOW - 3600, "")  # even if the clock was set back meanwhile
    assert ["written again" in words for words in said[3:]] == [True, True]
    assert readings_in(tmp_path / "log.csv") == {"north": HUNDRED}
    assert len(outlets[0].store.points(1)) == 100
    assert (tmp_path / "links.csv").read_text().splitlines()[1:] == ["'=1+1,north,0.5"]


def test_a_name_that_begins_with_an_apostrophe_keeps_it(tmp_path):
    for _ in range(2):
        written(LinksFile(tmp_path / "links.csv", print), links(0, (1, 1, 2)), names=["'t kasje", "-b"])
    assert (tmp_path / "links.csv").read_text().splitlines()[1:] == ["'-b,'t kasje,0.5"]


def test_a_failure_to_take_in_the_log_is_not_hidden_by_another_on_closing(tmp_path, monkeypatch):
    def fail(*_):
        raise InputError("The disk is full.")

    monkeypatch.setattr("sparsemesh.watch.history.archive.import_rows", fail)
    outlet = Archive.with_log(tmp_path / "log.csv", print)
    with pytest.raises(InputError, match="disk is full"), closing(outlet):
        outlet.begin(View(legend()))
