"""The prototypes of kernel.h, in the form of call.h. Every binding is made from these."""

import re
from collections.abc import Iterable
from pathlib import Path

NATIVE = Path(__file__).resolve().parent
# What GCC and clang need to give the same bits everywhere, and to vectorise.
FLOAT_FLAGS = ["-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math"]
_CODES = {"floats": "f", "matrix": "m", "indices": "h", "int": "i", "const uint8_t": "b", "uint8_t": "w"}
_FIELDS = {"f": "&@.floats", "m": "&@.floats", "h": "&@.indices", "i": "@.integer"}
_BYTES = "@.bytes.at, @.bytes.n"


def signatures() -> dict[str, str]:
    """Each kernel function's arguments, a code for each."""
    found = {}
    for name, listed in re.findall(r"API int sm_(\w+)\((.*?)\);", (NATIVE / "kernel.h").read_text("utf-8")):
        types = [re.sub(r" \*?\w+$", "", part) for part in listed.split(", ") if not part.endswith("_n")]
        found[name] = "".join(_CODES[kind] for kind in types)
    return found


def calls(names: Iterable[str] = ()) -> str:
    """The CALL lines of these functions, or of all."""
    every, lines = signatures(), []
    for name in names or every:
        arguments = (_FIELDS.get(code, _BYTES).replace("@", f"a[{i}]") for i, code in enumerate(every[name]))
        lines.append(f'CALL({name}, "{every[name]}", {", ".join(arguments)})\n')
    return "".join(lines)
