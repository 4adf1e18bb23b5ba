"""What `modules.py` and `chip.py` say to each other. Both MicroPython and CPython import this.

A request is REQUEST_WORDS integers and a payload: call, two arguments, whether the watchdog was fed since the last
request, the live heap if it was asked for, and the payload's length.
A reply is REPLY_WORDS integers and a payload: ticks_ms, result, exception, an order about the heap, and length.
"""

REQUEST_WORDS, REPLY_WORDS = 6, 5
CALLS = (
    "boot prompt pause light_sleep reset reset_cause start_watchdog read_register write_register rtc_memory "
    "system_heap write_flash change_flash import_sensor read_sensor tell_sensor "
    "wifi_active wifi_status wifi_channel wifi_power_saving wifi_tx_power "
    "link_active link_buffer add_peer send receive"
)
NUMBERS = {name: number for number, name in enumerate(CALLS.split())}
EXCEPTIONS = (None, OSError, ValueError, RuntimeError, MemoryError, KeyboardInterrupt)

MEASURE_HEAP, LOCK_HEAP = 1, 2
ASK = -1  # an argument that was left out
TICKS = 0x3FFFFFFF
PWRON_RESET, HARD_RESET, WDT_RESET, DEEPSLEEP_RESET = 1, 2, 3, 4
STAT_IDLE, STAT_CONNECTING, STAT_GOT_IP = 1000, 1001, 1010
PM_NONE, PM_PERFORMANCE = 0, 1
