"""A virtual board's pins, ADC, I²C bus and watchdog, from its prompt."""

import errno
from concurrent.futures import ThreadPoolExecutor

import pytest

from helpers import until
from sparsemesh.boards.connection import Connection
from sparsemesh.boards.wiring import Wiring
from sparsemesh.errors import InputError, NodeError


@pytest.fixture
def board(virtual):
    return virtual()


@pytest.fixture
def says(board):
    """Gives the value of an expression on the board."""
    with Connection(board.port) as connection:
        connection.run("from machine import *")
        yield lambda expression: connection.evaluate(f"print(repr({expression}))")


def test_a_pin_is_driven_by_the_board_or_else_from_outside_or_else_by_its_pull(board, says):
    pins = board.wiring.pins
    assert says("Pin(4, Pin.IN, Pin.PULL_UP).value()") == 1
    pins[4] = 0
    assert says("Pin(4)()") == 0
    pins[4] = None
    assert says("Pin(4).value()") == 1
    assert says("[Pin(5, Pin.OUT, value=1).off(), Pin(5).toggle(), Pin(5).value()]") == [None, None, 1]
    pins[5] = 0
    assert (pins[5], pins.changes(5)) == (1, [1, 0, 1])
    assert says("[Pin(4, Pin.OPEN_DRAIN, value=level).value() for level in (0, 1)]") == [0, 1]
    board.power_off()
    assert (pins[4], pins[5]) == (0, 0)


def test_a_part_that_makes_no_sense_is_refused_as_it_is_connected():
    wiring = Wiring()
    for parts, place, part in [
        (wiring.pins, 4, "high"),
        (wiring.adc, 34, 2048),
        (wiring.i2c, "0x48", {}),
        (wiring.i2c, 0x48, {0: 0x15}),
        (wiring.i2c, 0x48, b"\x15"),
    ]:
        with pytest.raises(InputError):
            parts[place] = part


def test_the_adc_has_twelve_bits_and_ends_at_the_supply(board, says):
    board.wiring.adc.update({34: 0.75, 35: 9, 36: lambda: -1})
    assert says("[ADC(Pin(34), atten=ADC.ATTN_11DB).read_uv(), ADC(34).read(), ADC(34).read_u16()]") == [
        750_000,
        931,
        14_899,
    ]
    assert says("[ADC(pin).read_u16() for pin in (35, 36, 39)]") == [65535, 0, 0]
    board.wiring.adc[26] = 2
    assert says("[ADC(0).read_uv(), ADC(Pin(26), atten=ADC.ATTN_0DB).read_uv()]") == [2_000_000, 950_000]


def test_signals_and_pulses_work_on_its_pins(board, says):
    assert says("[Signal(Pin(2, Pin.OUT), invert=True).off(), Pin('GP2')(), time_pulse_us(Pin(3), 1, 50)]") == [
        None,
        1,
        -2,
    ]


def test_a_block_of_registers_is_read_and_written_anywhere_in_it(board, says):
    registers = board.wiring.i2c[0x76] = {0x88: bytes(range(26)), 0xD0: b"\x60"}
    assert says("[I2C(0).readfrom_mem(0x76, register, 2) for register in (0x8A, 0xA1)]") == [b"\2\3", b"\x19\xff"]
    says("I2C(0).writeto_mem(0x76, 0x89, b'ab')")
    assert registers[0x88][:4] == b"\0ab\3"
    words = "__import__('array').array('h', [0, 0])"
    assert says(f"[(I2C(0).readfrom_mem_into(0x76, 0x8C, a), list(a))[1] for a in [{words}]]") == [[0x0504, 0x0706]]


def test_registers_are_read_across_each_other_and_written(board, says):
    registers = board.wiring.i2c[0x48] = {0: b"\x15\x80", 1: b"\x01"}
    assert says("I2C(0, scl=Pin(22), sda=Pin(21)).scan()") == [0x48]
    assert says("I2C(0).readfrom_mem(0x48, 0, 4)") == b"\x15\x80\x01\xff"
    assert says("[SoftI2C(Pin(1), Pin(2)).writeto(0x48, b'\\x03\\x50\\x00'), I2C(0).readfrom(0x48, 1)]") == [3, b"\x50"]
    assert registers[3] == b"\x50\x00"


def test_a_device_of_the_tests_own_sees_each_transfer_and_its_errors_reach_the_board(board, says):
    class Hygrometer:
        written, error = [], None

        def write(self, data):
            self.written.append(data)

        def read(self, count):
            if self.error:
                raise self.error
            return bytes(range(count))

    device = board.wiring.i2c[0x44] = Hygrometer()
    assert says("I2C(0).readfrom_mem(0x44, 0x2400, 3, addrsize=16)") == b"\0\1\2"
    assert device.written == [b"\x24\x00"]
    for device.error, words in ((OSError(errno.ETIMEDOUT, ""), "ETIMEDOUT"), (KeyError(7), "raised KeyError")):
        with pytest.raises(NodeError, match=words):
            says("I2C(0).readfrom(0x44, 1)")


def test_what_a_chip_refuses_or_this_board_lacks_is_an_error(says):
    for call, words in [
        ("I2C(0).readfrom(0x76, 1)", "ENODEV"),
        ("I2C(0, Pin(1), Pin(2))", "TypeError"),
        ("SoftI2C()", "TypeError"),
        ("Pin(999)", "invalid pin"),
        ("Pin(id=4)", "TypeError"),
        ("ADC(34, atten=11)", "invalid attenuation"),
        ("I2C(7)", "invalid I2C bus"),
        ("I2C(0).writeto(0x48, b'', stop=False)", "TypeError"),
        ("I2C(0).readfrom_into(0x48, b'12')", "TypeError"),
        ("WDT(timeout=1e9)", "TypeError"),
        ("Pin(4).irq(print)", "no interrupts"),
        ("__import__('machine').SPI", "a virtual board has no machine.SPI"),
    ]:
        with pytest.raises(NodeError, match=words):
            says(call)


def test_the_watchdog_outlasts_a_soft_reset_and_the_board_knows_each_cause(virtual, tmp_path):
    (files := tmp_path / "files").mkdir()
    (files / "main.py").write_text(
        "import machine\n"
        "with open('causes', 'a') as causes: causes.write(str(machine.reset_cause()))\n"
        "if machine.reset_cause() == machine.PWRON_RESET: machine.reset()\n"
        "if machine.reset_cause() == machine.HARD_RESET: machine.WDT(timeout=1500)\n"
    )
    board, causes = virtual(files), tmp_path / "board0/causes"
    until(lambda: causes.exists() and causes.read_text() == "12")
    with open(board.port, "wb", buffering=0) as cable:
        until(lambda: cable.write(b"\x04") and "5" in causes.read_text())
    until(lambda: "53" in causes.read_text(), 10)


@pytest.mark.slow
def test_ctrl_c_at_any_moment_of_a_start_leaves_a_whole_board(virtual, tmp_path):
    (files := tmp_path / "files").mkdir()
    (files / "main.py").write_text("import time\nwhile True: [[0] * 99 for _ in range(999)], time.sleep_ms(1)\n")

    def has_hardware(board):
        with Connection(board.port) as connection:
            return connection.evaluate("import machine; print(hasattr(machine, 'WDT'))")

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(has_hardware, (virtual(files) for _ in range(20))))
