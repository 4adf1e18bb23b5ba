"""Stand-ins for a board's hardware, on emulated time, so that a month of the whole firmware takes minutes.

Each board is a Unix MicroPython process that runs the real main.py. There, `modules.py` takes the place of `time`,
`machine`, `network`, `espnow` and `esp32`, and passes each call to a `Chip` in this process. A `World` holds the
clock and the air. Computing takes no emulated time.
"""
