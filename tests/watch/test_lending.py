"""`watch` lends its cable to one `update` at a time, and only to its own user."""

import sys
import tempfile
from pathlib import Path

import pytest

from helpers import until
from sparsemesh.boards.lending import Lender, borrow
from sparsemesh.errors import InputError


def test_bytes_pass_both_ways_and_a_second_guest_is_told_why_it_must_wait(tmp_path):
    port = str(tmp_path / "port")
    assert borrow(port) is None
    with Lender(port) as lender:
        guest = borrow(port)
        until(lambda: lender.guest)
        guest.write(b"order")
        assert (lender.exchange(b"printed"), guest.read(5)) == (b"order", b"printed")
        with pytest.raises(InputError, match="another `update` is running"):
            borrow(port)
        guest.close()
        assert (lender.exchange(b""), lender.guest) == (b"", None)
        guest = borrow(port)
        until(lambda: lender.guest)
    with pytest.raises(OSError):
        guest.read(5)
    assert borrow(port) is None


@pytest.mark.skipif(sys.platform == "win32", reason="it has named pipes")
def test_nothing_is_lent_in_a_folder_that_others_can_enter(monkeypatch):
    with tempfile.TemporaryDirectory() as folder:
        monkeypatch.setattr(tempfile, "tempdir", folder)
        with Lender("port") as lender:
            [cables] = [*Path(folder).iterdir()]
        cables.chmod(0o755)
        with lender:
            assert (borrow("port"), list(cables.iterdir())) == (None, [])
