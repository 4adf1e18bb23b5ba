# sparsemesh loader. `sparsemesh flash` installs this file as /main.py, and knows it by that name.
import sys


def main() -> None:
    try:
        with open("sparsemesh/current") as pointer:
            folder = "sparsemesh/" + pointer.read()
    except OSError:
        folder = "."  # installed by mip, with the job copied beside this file
    sys.path.insert(0, folder)
    try:
        from sparsenode.alone import run
    except ImportError:
        print("sparsemesh: this board's job runs only with a host. Use `sparsemesh flash` to run alone.")
        return
    run(folder)


main()
