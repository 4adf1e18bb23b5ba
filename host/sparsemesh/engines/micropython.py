"""One Unix MicroPython process a node, under a heap limit."""

import os
import select
import subprocess
from contextlib import ExitStack, suppress
from pathlib import Path

from sparsemesh.boards.unix import target_of
from sparsemesh.common.temporary import check_room, temporary_folder, write_temporary, writing_temporary
from sparsemesh.engines.remote import RECORD_ROOM, RemotePeer, lines_of_source
from sparsemesh.errors import InputError, NodeError
from sparsemesh.firmware import build
from sparsemesh.firmware.footprint import with_memory
from sparsemesh.firmware.jobs import encode
from sparsemesh.firmware.slim import shortener
from sparsemesh.scenario.keys import Board
from sparsenode.core.schema import AnyJob

_START = """
import sys
try:
    from sparsenode.hosted import serve
    from sparsenode.board.pipe import Port
    serve(Port(int(sys.argv[1])), sys.argv[3] + "/job", sys.argv[2], int(sys.argv[4]))
except Exception as error:
    sys.print_exception(error, sys.stderr)
    sys.exit(1)
"""
_CODE = 40_000  # bytes of heap, about
# A process gets these bytes beyond `board.heap`, so that a stored scenario with a tight heap still runs:
_FOR_GAPS = 4096  # between blocks, which loading code leaves
_FOR_STORAGE = 8192  # the code for checkpoints, in a node that a fault reboots
_FOR_FORECASTS = 6144  # the code that every forecaster has beyond that of earlier releases, and a pool for its names
_FOR_CONTEXT = 19456  # the same, for one with context
_LEAST_ROOM = 256  # bytes of a request
_MOST_ROOM = 8192
_USUAL_CHECKPOINT = 65536  # bytes
_SPARE_FILES = 128  # beside each process's two pipes
_MORE = 0x80  # in the high byte of a reply's length
_PROCESSOR = 36  # its field in /proc's stat, counted after the command's name
_TIMEOUT = 120_000  # ms for one reply; the portable kernel is slow on large jobs


def _allow_open_files(count: int) -> None:
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft == resource.RLIM_INFINITY or soft >= count:
        return
    if hard != resource.RLIM_INFINITY and hard < count:
        raise InputError(
            f"This swarm needs {count} open files, and the limit is {hard}. "
            "Raise `ulimit -n`, or use --engine inprocess."
        )
    resource.setrlimit(resource.RLIMIT_NOFILE, (count, hard))


class ProcessPeer(RemotePeer):
    def __init__(self, name: str, command: list[str], folder: Path, stack: ExitStack) -> None:
        self.name, self.command, self.folder = name, command, folder
        self.log = folder / f"{command[-1]}.log"
        self.room = int(command[-3])
        self.process: subprocess.Popen[bytes] | None = None
        stack.callback(self.stop)
        self.start(0)

    def start(self, boots: int) -> None:
        self.stop()
        # In a session of its own, Ctrl-C reaches only the host. If the host dies, stdin closes.
        with writing_temporary():
            log = self.log.open("wb")
        with log:
            self.process = subprocess.Popen(
                [*self.command, str(boots)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                cwd=self.folder,
                env={**os.environ, "MICROPYPATH": str(self.folder)},
                bufsize=0,
                start_new_session=True,
            )
        assert self.process.stdin and self.process.stdout
        self.requests, self.replies = self.process.stdin.fileno(), self.process.stdout.fileno()
        self.poller = select.poll()
        self.poller.register(self.replies, select.POLLIN)

    def stop(self) -> None:
        if self.process:
            with self.process:
                self.process.kill()
            self.process = None

    def _more(self) -> bytes:
        if not self.poller.poll(_TIMEOUT):
            raise NodeError(f"{self.name}: its MicroPython process has not answered for {_TIMEOUT // 1000} s.")
        if data := os.read(self.replies, 65536):
            return data
        raise self._death()

    def exchange(self, request: bytes) -> bytes:
        self.post(request)
        return self.reply()

    def post(self, request: bytes) -> None:
        """The reply to the last request must have been taken."""
        try:
            os.write(self.requests, len(request).to_bytes(2, "little") + request)
        except BrokenPipeError:
            raise self._death() from None

    def reply(self) -> bytes:
        data, reply = self._more(), b""
        while True:
            while len(data) < 2 or len(data) < (end := 2 + (data[0] | (data[1] & ~_MORE) << 8)):
                data += self._more()
            reply += data[2:end]
            if not data[1] & _MORE:
                return reply
            data = data[end:]

    def _death(self) -> Exception:
        assert self.process
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(5)
        check_room(self.folder, _USUAL_CHECKPOINT)  # without which it could not write its last words either
        said = shortener().restore(self.log.read_text("utf-8", "replace")).strip().splitlines()
        last_words = lines_of_source(said[:-3]) + said[-3:]
        if last_words and last_words[-1].startswith("MemoryError") and not self.kernel:
            return InputError(f"{self.name}: the firmware's code does not fit this heap. Raise board.heap.")
        code = self.process.returncode or 0
        cause = f"was killed by signal {-code}" if code < 0 else f"ended with status {code}"
        return NodeError(" ".join([f"{self.name}: its MicroPython process {cause}.", *map(str.strip, last_words)]))


def share_a_core(peers: list[ProcessPeer], stack: ExitStack) -> None:
    """For when host and nodes take strict turns: waking another core costs several times more than a turn."""
    with suppress(AttributeError, OSError):  # Linux only
        stack.callback(os.sched_setaffinity, 0, os.sched_getaffinity(0))
        core = int(Path("/proc/thread-self/stat").read_text("utf-8").rpartition(")")[2].split()[_PROCESSOR])
        for pid in (0, *(peer.process.pid for peer in peers if peer.process)):
            os.sched_setaffinity(pid, {core})


def start_processes(program: str, jobs: dict[str, AnyJob], board: Board, stack: ExitStack) -> list[ProcessPeer]:
    """Boot a process for each named job. Closing `stack` ends them all."""
    _allow_open_files(2 * len(jobs) + _SPARE_FILES)
    folder = stack.enter_context(temporary_folder())
    fullest = max(jobs.values(), key=lambda job: len(job["services"]))
    files = build.files(fullest, target_of(program), board.kernel, "pipe")
    write_temporary({folder / path: content for path, content in files.items()})
    peers = []
    for name, job in jobs.items():
        sized = with_memory(job, word=8)
        flash = folder / str(job["id"])
        write_temporary({flash / "job": encode(sized)})
        # A round's frames in one request is quickest, where the heap can spare the room.
        spare = board.heap - sized["memory"] - _CODE
        room = max(_LEAST_ROOM, job["frame"] + RECORD_ROOM, min(_MOST_ROOM, spare // 8))
        storage = flash.name if build.uses_storage(job) else ""
        heap = board.heap + _FOR_GAPS + _FOR_STORAGE * bool(storage)
        heap += _FOR_FORECASTS * (job["task"] == "forecast") + _FOR_CONTEXT * ("features" in job)
        command = [program, "-X", f"heapsize={heap}", "-c", _START, str(room), storage, flash.name]
        peers.append(ProcessPeer(name, command, folder, stack))
    for peer in peers:
        peer.greet()
    return peers
