"""The very modules that the package ships, each run on an emulation of its processor."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import build_mpy
import foreign
import mpy_file
from prototypes import signatures
from sparsemesh.firmware import kernel
from sparsemesh.firmware.targets import NATIVE, Target
from toolchains import TOOLCHAINS

for_every_build = pytest.mark.parametrize("build", TOOLCHAINS)
_XTENSA_ENTRY = 0x36  # the instruction with which every function begins


def shipped(build, part):
    return mpy_file.parse((NATIVE / build / f"native_{part}.mpy").read_bytes())


@pytest.fixture(scope="module")
def runner(tmp_path_factory):
    return cache(lambda build: foreign.module_runner(build, tmp_path_factory.mktemp(build)))


def test_every_shipped_build_is_run_here_and_every_function_is_in_a_module():
    assert {path.name for path in NATIVE.iterdir()} == set(TOOLCHAINS) == set(foreign.PROCESSORS)
    assert {name for part in kernel.PARTS for name in build_mpy.functions(part)} == set(signatures())


def test_every_function_is_both_called_rightly_and_refused():
    refused = {name: set() for name in signatures()}
    for call in foreign.recorded():
        refused[call.name].add(call.reply[3] == 0xFF)
    assert {name for name, seen in refused.items() if seen != {False, True}} == {
        "zero",
        "bounded",
    }  # which take anything


@for_every_build
def test_shipped_modules_are_those_that_were_built_from_this_source(build):
    foreign.recorded()  # which skips without the C kernel
    recorded = json.loads((NATIVE / build / "manifest.json").read_bytes())
    assert recorded == build_mpy.manifest(NATIVE / build), "run `make native`"


@pytest.mark.parametrize(
    "build", [pytest.param(name, marks=[pytest.mark.slow] * ("arm" in name)) for name in TOOLCHAINS]
)
@pytest.mark.parametrize("part", kernel.PARTS)
def test_a_shipped_module_gives_the_hosts_bits_and_refuses_what_the_host_refuses(build, part, runner):
    module = shipped(build, part)
    assert Target(module.architecture << 10, ()).architecture == TOOLCHAINS[build].architecture
    assert foreign.module_differences(runner(build), module, build_mpy.functions(part)) == set()


@pytest.mark.slow
@for_every_build
def test_one_flipped_bit_in_the_code_is_noticed(build, runner):
    """Not every bit matters: some are in padding, or pick another free register. The manifest covers those."""
    module, names, noticed = shipped(build, "track"), build_mpy.functions("track"), 0
    assert not foreign.module_differences(runner(build), module, names)
    for bit in np.random.default_rng(0).integers(8 * len(module.text), size=20):
        text = bytearray(module.text)
        text[bit // 8] ^= 1 << bit % 8
        noticed += bool(foreign.module_differences(runner(build), replace(module, text=text), names, seconds=10))
    assert noticed >= 10


@pytest.mark.parametrize(
    ("build", "weaker"), [("xtensawin", "xtensawin-soft"), ("armv7emsp", "armv7m"), ("armv7m", "armv6m")]
)
def test_each_emulated_core_lacks_what_the_real_one_lacks(build, weaker, runner):
    found = foreign.module_differences(runner(weaker), shipped(build, "track"), build_mpy.functions("track"))
    assert "status -4" in str(found)  # an illegal instruction


@pytest.mark.parametrize("build", ["xtensawin", "xtensawin-soft"])
@pytest.mark.parametrize("part", kernel.PARTS)
def test_an_xtensa_module_keeps_no_data_among_its_code(build, part):
    """An ESP32 reads its code's memory only in whole words, and qemu does not mind."""
    module = shipped(build, part)
    words = [np.frombuffer(section, "<u4", len(section) // 4) for section in (module.text, module.rodata)]
    places = [words[in_rodata][at] for in_rodata, at, to in module.relocations if to == mpy_file.TO_TEXT]
    assert {(place % 4, module.text[place]) for place in places} == {(0, _XTENSA_ENTRY)}
