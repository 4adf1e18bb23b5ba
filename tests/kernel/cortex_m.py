"""Runs a static Linux program on a Cortex-M under Unicorn: python cortex_m.py M0|M3|M4 PROGRAM

This is what qemu-arm does, but Debian 12's stops at an assertion on these cores.
"""

import os
import signal
import sys

import unicorn
from elftools.elf.elffile import ELFFile
from unicorn import arm_const as arm

EXIT, READ, WRITE, PROTECT = 1, 3, 4, 125
SUPERVISOR_CALL = 2
FIRST_ADDRESS, MEMORY = 0x10000, 0x800000  # so that a null pointer leads nowhere


def system_call(cpu, exception, _):
    if exception != SUPERVISOR_CALL:
        os.kill(os.getpid(), signal.SIGILL)
    number, a, b, c = (cpu.reg_read(arm.UC_ARM_REG_R0 + i) for i in (7, 0, 1, 2))
    if number == READ:
        cpu.mem_write(b, data := sys.stdin.buffer.read(c))
        cpu.reg_write(arm.UC_ARM_REG_R0, len(data))
    elif number == WRITE:
        cpu.reg_write(arm.UC_ARM_REG_R0, sys.stdout.buffer.write(cpu.mem_read(b, c) if c else b""))
    elif number == PROTECT:
        cpu.mem_protect(a, b, c)
        cpu.reg_write(arm.UC_ARM_REG_R0, 0)
    else:
        sys.stdout.buffer.flush()
        os._exit(a if number == EXIT else 1)


def main(core, path):
    cpu = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB)
    cpu.ctl_set_cpu_model(getattr(arm, f"UC_CPU_ARM_CORTEX_{core}"))
    cpu.mem_map(FIRST_ADDRESS, MEMORY)
    with open(path, "rb") as file:
        program = ELFFile(file)
        for segment in program.iter_segments("PT_LOAD"):
            cpu.mem_write(segment["p_vaddr"], segment.data())
    cpu.reg_write(arm.UC_ARM_REG_SP, FIRST_ADDRESS + MEMORY)
    cpu.hook_add(unicorn.UC_HOOK_INTR, system_call)
    try:
        cpu.emu_start(program["e_entry"], 0)
    except unicorn.UcError as error:
        os.kill(os.getpid(), signal.SIGILL if error.errno == unicorn.UC_ERR_INSN_INVALID else signal.SIGSEGV)


if __name__ == "__main__":
    main(*sys.argv[1:])
