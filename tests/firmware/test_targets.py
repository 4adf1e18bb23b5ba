"""Which native modules a board is given."""

from dataclasses import replace

import pytest

from helpers import SMALL, problem_of
from sparsemesh.firmware.bundle import Bundle
from sparsemesh.firmware.targets import NATIVE, Target
from sparsemesh.fleet.plan import BOARDS

MODULE = "sparsenode/kernels/native_lasso.mpy"


def files_for(target):
    return Bundle(problem_of(SMALL).jobs[0], 0, "auto").files(target)


@pytest.mark.parametrize(
    ("architecture", "machine", "build"),
    [
        ("xtensawin", "Generic ESP32 module with ESP32", "xtensawin"),
        ("xtensawin", "Generic ESP32 module with SPIRAM with ESP32", "xtensawin"),
        ("xtensawin", "TinyPICO with ESP32-PICO-D4", "xtensawin"),
        ("xtensawin", "Generic ESP32S3 module with ESP32S3", "xtensawin"),
        ("xtensawin", "TinyS3 with ESP32-S3-FN8", "xtensawin"),
        ("xtensawin", "Generic ESP32S2 module with ESP32S2", "xtensawin-soft"),
        ("xtensawin", "LOLIN_S2_MINI with ESP32-S2FN4R2", "xtensawin-soft"),
        ("xtensawin", "A board of one's own with a chip of one's own", "xtensawin-soft"),
        ("rv32imc", "ESP32C3 module with ESP32C3", "rv32imc"),
        ("armv6m", "Raspberry Pi Pico with RP2040", "armv6m"),
        ("armv7em", "", "armv7m"),
        ("armv7emdp", "", "armv7emsp"),
    ],
)
def test_the_chip_decides(architecture, machine, build):
    assert (
        files_for(Target.current(architecture, machine))[MODULE] == (NATIVE / build / "native_lasso.mpy").read_bytes()
    )


@pytest.mark.parametrize(
    ("architecture", "chip", "unsafe", "safe"),
    [
        ("xtensawin", "ESP32", (1, 23, 0), (1, 24, 0)),
        ("xtensawin", "ESP32S2", (1, 24, 0), (1, 24, 1)),
        ("rv32imc", "ESP32C3", (1, 24, 1), (1, 25, 0)),
    ],
)
def test_a_version_that_is_unsafe_gets_the_portable_kernel_and_is_told_which_to_install(
    architecture, chip, unsafe, safe
):
    old, new = (replace(Target.current(architecture, chip), version=version) for version in (unsafe, safe))
    assert (MODULE in files_for(old), MODULE in files_for(new)) == (False, True)
    assert "sparsenode/kernels/lasso.mpy" in files_for(old)
    assert "needs MicroPython {}.{}.{}".format(*safe) in old.obstacle


def test_another_processor_or_format_gets_no_module():
    pico = Target.current("armv6m")
    for target in (Target.current("xtensa"), Target.current("none"), replace(pico, tag=pico.tag - 0x100)):
        assert MODULE not in files_for(target)


def test_every_kind_of_board_in_the_plan_has_a_native_kernel():
    assert [kind.target.obstacle for kind in BOARDS.values()] == [""] * len(BOARDS)
