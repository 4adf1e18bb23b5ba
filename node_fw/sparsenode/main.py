# sparsemesh loader. `sparsemesh flash` installs this file as /main.py, and knows it by that name.
# It stays source, so that it can speak when the compiled firmware does not load. No update over the air replaces it.
# sparsenode/board/slots.py explains the files that it renames.
import os
import sys
import time

_RETRY_AFTER = 30  # seconds
_WATCHDOG = 8000  # ms


def complain(text: str) -> None:
    """Print it, and keep it where `sparsemesh boards` finds it. Flash is written only if the text is new."""
    print("sparsemesh: error:", text)
    try:
        with open("sparsemesh/error") as stream:
            if stream.read() == text:
                return
    except (OSError, ValueError):
        pass
    try:
        with open("sparsemesh/error", "w") as stream:
            stream.write(text)
    except OSError:
        pass


def rename(name: str, to: str) -> bool:
    try:
        os.rename("sparsemesh/" + name, "sparsemesh/" + to)
    except OSError:
        return False
    return True


def install(name: str, folder: str) -> None:
    """Have the confirmed firmware do this step of an update, and reset. Only that of a job with a key can."""
    try:
        module = __import__("sparsenode.installing", None, None, (name,))
    except ImportError:
        return
    try:
        getattr(module, name)(folder[-1])
    except Exception as error:
        sys.print_exception(error)
    __import__("machine").reset()


def main() -> None:
    trial = rename("next", "trial")
    try:
        with open("sparsemesh/trial" if trial else "sparsemesh/current") as stream:
            folder = "sparsemesh/" + stream.read()
    except OSError:
        folder = "."  # installed by mip, with the job copied beside this file
    sys.path.insert(0, folder)
    if trial:
        if sys.platform in ("rp2", "esp32", "linux"):  # in case the new firmware hangs before it starts its own
            __import__("machine").WDT(timeout=_WATCHDOG)
    elif rename("update", "trial"):
        install("install", folder)
    elif rename("trial", "undone"):
        install("revert", folder)
    try:
        from sparsenode.alone import run
    except Exception as error:
        if "'sparsenode.alone'" in str(error):
            print("sparsemesh: this board's job runs only with a host. Use `sparsemesh flash` to run alone.")
        elif "incompatible .mpy" in str(error):
            complain("the firmware was compiled for another version of MicroPython, or is damaged: flash again")
        else:
            complain("the firmware does not load (%r): flash again" % error)
            time.sleep(0 if trial else _RETRY_AFTER)
            __import__("machine").reset()
        return
    run(folder)


main()
