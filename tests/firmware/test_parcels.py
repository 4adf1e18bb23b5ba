"""Parcels and cards, against independent readers; and the reports of an update, which anyone may have written."""

import hashlib
import hmac
import json
import shutil
import struct
import subprocess
import zlib

import pytest
from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305
from hypothesis import given
from hypothesis import strategies as st

from helpers import ROOT, cli, needs_micropython
from sparsemesh.boards.unix import find_micropython
from sparsemesh.deployment.cards import Card, Facts, with_first_card
from sparsemesh.deployment.record import read_record
from sparsemesh.firmware.costs import PICO
from sparsemesh.firmware.fit import Hardware
from sparsemesh.firmware.jobs import decode
from sparsemesh.firmware.memory import Memory
from sparsemesh.firmware.slim import SOURCE
from sparsemesh.scenario import load
from sparsemesh.updating.dispatcher import Timetable
from sparsemesh.updating.edits import edits_from
from sparsemesh.updating.parcel import Change, parcel_of
from sparsemesh.updating.register import Register
from sparsenode.board import cards
from sparsenode.board.courier import PROGRESS_FIELDS, SWITCH_DELAY
from sparsenode.board.slots import CARD, CARD_BODY, CONFIRMED, FACTS, READY
from sparsenode.services.reporting.reports import PROGRESS

SECRET = "a secret for these tests"
SCENARIO = load({"task": {"kind": "forecast", "ids": ["a"], "period": 1, "horizon": 2}, "network": {"key": SECRET}})
OLD = {"job": b"old", "kept.py": b"kept", "gone.py": b"gone"}
words = st.lists(st.sampled_from([b"", b",", b'"a long enough key":1,', b"2.5,", b"\0" * 20]), max_size=30).map(
    b"".join
)


def flashed(name, files=OLD):
    facts = Facts(name, name.encode() * 16, 1, None, (), Hardware(PICO, Memory(1000, 10, ((1, 2),)), 5))
    slot = with_first_card(files, facts, SCENARIO)
    return Card.read(slot[CARD][CARD_BODY:], SCENARIO), slot


def report(number, card, stage=CONFIRMED, tag=None):
    content = struct.pack(PROGRESS_FIELDS, stage, 0, 0, tag or card.tag(stage), 0, len(card.body)) + card.body
    return struct.pack("<HBBB", number, PROGRESS, 0, len(content)) + content


@given(st.binary(max_size=64), st.binary(max_size=200))
def test_the_boards_hmac_is_the_standard_one(key, message):
    assert cards.hmac(key, message) == hmac.digest(key, message, "sha256")


@given(words | st.binary(), words | st.binary())
def test_edits_turn_the_base_into_the_file(base, content):
    made, at = b"", 0
    for edit in edits_from(base, content):
        assert any(edit)  # which would end the file
        made, at = made + base[at : at + edit.copy] + edit.add, at + edit.copy + edit.skip
    assert (made, at <= len(base)) == (content, True)


def opened(parcel, key, at, length):
    """As docs/formats.md describes it."""
    packed = b""
    while len(packed) < length:
        size = min(1024, length - len(packed)) + 16
        packed += ChaCha20Poly1305(key).decrypt(struct.pack("<I8x", at), parcel[at : at + size], b"")
        at += size
    return zlib.decompress(packed)


def test_a_parcel_is_as_the_manual_describes_it():
    (card, slot), new = flashed("a"), hashlib.shake_128().digest(3000)
    files = {"job": new, "kept.py": b"kept", FACTS: slot[FACTS]}
    parcel = parcel_of([Change(2, card, files)])
    key = hmac.digest(SECRET.encode(), b"sparsemesh updates" + b"a" * 16 + b"a", "sha256")
    ticket, at = struct.unpack_from("<8sI", parcel, 4 + 2 * 12)
    assert ticket == hmac.digest(key, b"card\3" + card.body, "sha256")[:8]
    salt, length = struct.unpack_from("<16sI", parcel, at)
    manifest = opened(parcel, hmac.digest(key, b"manifest\1\0\0\0" + salt, "sha256"), at + 20, length)
    shared_key, whole, _, count, keep, _, at, length, path = struct.unpack_from("<32s32sHHBHII3s", manifest)
    digests = sorted(hashlib.sha256(name.encode() + b"\0" + content).digest() for name, content in files.items())
    assert (whole, count, keep.bit_count(), path) == (hashlib.sha256(b"".join(digests)).digest(), 1, 2, b"job")
    assert opened(parcel, shared_key, at, length) == new


def test_what_nodes_have_in_common_is_sent_once():
    common = json.dumps([hashlib.md5(bytes([i])).hexdigest() for i in range(250)]).encode()

    def size(names):
        boards = [flashed(name) for name in names]
        files = [{"job": card.facts.serial + b"," + common, FACTS: slot[FACTS]} for card, slot in boards]
        return len(parcel_of([Change(i, card, files[i]) for i, (card, _) in enumerate(boards)]))

    assert size("a") > 4000
    assert size("abcdefghijk") - size("a") < 10 * 200


@given(st.lists(st.tuples(st.integers(0, 300), st.integers(0, 255)), max_size=3), st.binary(max_size=40))
def test_a_damaged_report_proves_nothing_that_the_board_did_not_say(damage, tail):
    card, register = flashed("a")[0], Register(SCENARIO, {}, "ab")
    data = bytearray(report(0, card))
    for at, byte in damage:
        data[at % len(data)] = byte
    register.hear(bytes(data) + tail)
    assert [(board.card, board.stage) for board in register.boards.values()] in ([], [(card, CONFIRMED)])


def test_a_board_can_neither_confirm_for_another_nor_undo_what_is_known():
    (card, slot), (thief, _), register = flashed("a"), flashed("b"), Register(SCENARIO, {}, "ab")
    new = card.after(slot | {"job": b"new"})
    register.hear(report(0, card) + report(0, new, READY))
    register.hear(report(0, new, CONFIRMED, cards.tag_of(thief.key, CONFIRMED, new.body)))
    register.hear(report(0, new, CONFIRMED, new.tag(READY)) + report(0, card))
    assert (register.boards["a"].card, register.boards["a"].stage) == (new, READY)
    register.hear(report(0, new))
    assert register.boards["a"].stage == CONFIRMED


@given(st.sampled_from([1, 20, 150, 600, 86_400]), st.floats(0, 2e9))
def test_nodes_switch_soon_after_a_sample_or_long_before_the_next(period, now):
    wait = Timetable(period, 0, 5).until_safe_to_switch(now)
    phase = (now + wait + SWITCH_DELAY / 1000) % period
    assert wait <= min(period, 135)
    assert phase == pytest.approx(min(15, period / 2), abs=1e-3) or 15 <= phase <= period - 120


def test_a_record_of_version_1_opens_and_gives_the_same_link_key(tmp_path):
    folder = shutil.copytree(ROOT / "tests/stored/record-1", tmp_path / "home")
    record = read_record(load(folder / "home.toml"))
    assert (record.generation, record.nodes, record.serials) == (1, ["north", "south"], {})
    assert cli("flash", "home.toml", "--export=jobs", cwd=folder).returncode == 0
    old, new = (decode(path.read_bytes()) for path in (folder / "0.job", folder / "jobs/0.job"))
    assert [old[key] for key in ("key", "network", "generation")] == [
        new[key] for key in ("key", "network", "generation")
    ]


def test_init_gives_new_boards_a_secret_that_only_its_owner_can_read(tmp_path):
    secrets = set()
    for name in ("a.toml", "b.toml"):
        assert cli("init", "forecast", "--boards=2", f"--out={name}", cwd=tmp_path).returncode == 0
        secrets.add(load(tmp_path / name).network.key_file.read_text())
    assert [len(bytes.fromhex(secret)) for secret in secrets] == [16]
    assert (tmp_path / "swarm.key").stat().st_mode & 0o077 == 0


def test_progress_that_goes_up_and_down_is_news_only_once():
    card, register = flashed("a")[0], Register(SCENARIO, {}, ["a"])
    register.hear(report(0, card))
    news = register.news
    for held in [100, 50, 100, 0] * 5:
        content = struct.pack(PROGRESS_FIELDS, CONFIRMED, 7, held, card.tag(CONFIRMED), 0, 0)
        register.hear(struct.pack("<HBBB", 0, PROGRESS, 0, len(content)) + content)
    register.hear(report(1, flashed("b")[0]))  # which is no node of the scenario
    assert register.news == news + 1


@needs_micropython
def test_micropython_reads_every_file_of_the_firmware_as_it_is_written():
    """mip installs them so. The slimming would hide what only CPython's grammar has."""
    paths = [str(path) for path in SOURCE.rglob("*.py") if path.stem not in ("schema", "interfaces")]
    script = f"for path in {paths!r}: compile(open(path).read(), path, 'exec')"
    done = subprocess.run([find_micropython(), "-X", "heapsize=8M", "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stdout + done.stderr) == (0, "")
