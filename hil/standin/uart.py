"""An ESP32's console at 115,200 baud, as ports/esp32/uart.c sets it up. Times are in ms."""

from collections import deque

BYTE = 10 / 115.2
PAUSE = 10 * BYTE  # of silence, after which the driver is told of what waits
FULL = 120  # bytes, of which it is told at once


class Uart:
    def __init__(self):
        self.line = deque()  # each byte on its way, with the time at which it will have arrived
        self.waiting, self.latest = b"", 0.0

    def send(self, now, data):
        for byte in data:
            self.line.append((max(now, self.line[-1][0] if self.line else now) + BYTE, byte))

    def hand_over(self, now):
        """What the program can read by now."""
        handed = b""
        while True:
            idle_until = min(now, self.line[0][0] - BYTE) if self.line else now
            if len(self.waiting) >= FULL or idle_until - self.latest >= PAUSE:
                handed, self.waiting = handed + self.waiting, b""
            if not self.line or self.line[0][0] > now:
                return handed
            self.latest, byte = self.line.popleft()
            self.waiting += bytes([byte])

    def wake(self, now):
        """All that came in a sleep is lost. So is what waited before it, which is the worse of what chips may do."""
        self.hand_over(now)
        self.waiting = b""
