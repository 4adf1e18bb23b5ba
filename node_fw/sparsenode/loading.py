"""Bringing a job's code and arrays into a board's heap. `boot.py` then lets go of this code, to make room."""

import gc
import sys

from sparsenode import TYPE_CHECKING, kernels
from sparsenode.core.job import read_arrays, read_job
from sparsenode.services.node import module_of

if TYPE_CHECKING:
    from typing import Any

_MODULE_OF_SERVICE = {
    "windows": "windows",
    "clock": "timing.awake",
    "sleep": "timing.sleep",
    "reports": "reporting.reporter",
    "checkpoints": "checkpoints",
}
# A forecaster may have such a key for only one of its quantities or outputs.
_MODULE_OF_KEY = (("features", "forecast.assembly"), ("extreme", "forecast.extreme"), ("vets", "screening.vetting"))


def kernels_of(job: "Any") -> "list[str]":
    measures = "measuring" in job["services"] and job["kernel"] != "solve"  # which has the rows and the transforms
    return [job["kernel"]] + ["solve"] * measures + ([], ["secure"], ["cipher"])[job["keyed"]]


def modules_of(job: "Any") -> "list[str]":
    """Those that `boot.build` will import for this job."""
    names = ["link." + ("plain", "signed", "encrypted")[job["keyed"]]]
    for name in job["services"]:
        if name in _MODULE_OF_SERVICE and not (name == "clock" and "sleep" in job["services"]):
            names.append("services." + _MODULE_OF_SERVICE[name])
    names += ["screening.guessing"] * ("learns_jump" in job) + ["recover.measuring"] * ("measuring" in job["services"])
    names += ["forecast.news"] * job.get("hears", 0) + ["forecast.alarms"] * ("alarms" in job)
    names += [name for key, name in _MODULE_OF_KEY if any(other.endswith(key) for other in job)]
    if "solver" in job:
        names.append("recover.algorithms." + job["solver"])
    if job["task"] == "track":
        names += ["track.careful" if "lags" in job else "track.plain"] + ["track.rls"] * ("fading" in job)
    return [module_of(job)] + ["sparsenode." + name for name in names]


def load_kernel(kernel: str) -> None:
    """Use this kernel's native module if there is one that loads here, or else its portable twin."""
    label, module = "native", "sparsenode.kernels.native_" + kernel
    try:
        __import__(module)
    except (ImportError, ValueError) as error:
        label, module = "portable", "sparsenode.kernels." + kernel
        try:
            __import__(module)
        except ImportError:  # `flash` installs only one of the two
            raise ImportError("the native kernel does not load (%s): flash again" % error) from None
    kernels.use(sys.modules[module].__dict__, label)
    if label == "native":
        sys.modules[module].__dict__.clear()  # the module must stay, but one table of names is enough


def settings_in(path: str) -> "Any":
    with open(path, "rb") as stream:
        return read_job(stream)


def load_code(path: str) -> "Any":
    """Returns the job's settings. Read again, their keys are the code's own names, and take no memory."""
    job = settings_in(path)
    for kernel in kernels_of(job):
        load_kernel(kernel)
    gc.collect()
    for module in modules_of(job):
        __import__(module)
    job.clear()
    return settings_in(path)


def load_arrays(path: str, job: "Any") -> None:
    stream = open(path, "rb")  # noqa: SIM115 (a job with a streamed array keeps it)
    read_job(stream).clear()
    read_arrays(stream, job)
    if "streamed" not in job:
        stream.close()
