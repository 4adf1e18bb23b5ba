"""Frames as UDP datagrams. On a board, boot.py joins the Wi-Fi network first.

To a broadcast address, every node uses one port. On a loopback address, which has no broadcast,
node i listens on port + i and each frame is sent to each neighbour.
"""

import select
import socket

from sparsenode import TYPE_CHECKING

if TYPE_CHECKING:
    from sparsenode.schema import StandaloneJob


class Radio:
    def __init__(self, job: "StandaloneJob") -> None:
        address, port = job["address"], job["port"]
        self.frame = bytearray(job["frame"])
        self.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        if address.startswith("127."):
            own = address, port + job["id"]
            ports = [port + node for node in job["neighbours"] or range(job["nodes"]) if node != job["id"]]
        else:
            own, ports = ("0.0.0.0", port), [port]
            if hasattr(socket, "SO_BROADCAST"):
                self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
        self.targets = [socket.getaddrinfo(address, each)[0][-1] for each in ports]
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self.socket.bind(socket.getaddrinfo(own[0], own[1])[0][-1])
        self.socket.setblocking(False)
        self.poller = select.poll()
        self.poller.register(self.socket, select.POLLIN)

    def send(self, frame: bytearray, length: int) -> None:
        for target in self.targets:
            try:
                self.socket.sendto(memoryview(frame)[:length], target)  # type: ignore[arg-type]
            except OSError:
                pass  # no route or no buffer: a lost frame, which every algorithm copes with

    def receive(self, wait: int) -> int:
        """Put the next frame in `frame` and return its length, or 0 after `wait` ms."""
        for _ in self.poller.ipoll(wait):
            try:
                return self.socket.readinto(self.frame) or 0
            except OSError:
                pass
        return 0

    def close(self) -> None:
        self.socket.close()
