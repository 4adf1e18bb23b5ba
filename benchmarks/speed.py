"""The table of docs/benchmarks.md: python benchmarks/speed.py [kernels|peers|engines|reading]..."""

import sys
from importlib import import_module

from threadpoolctl import threadpool_info, threadpool_limits

if __name__ == "__main__":
    modules = [import_module(name) for name in sys.argv[1:] or ("kernels", "peers", "engines", "reading")]
    print(
        "BLAS, on one thread:",
        *sorted({f"{i['internal_api']} {i['version']} for {i.get('architecture')}" for i in threadpool_info()}),
    )
    print("\n| Work | Against | Ours | Theirs | Ratio | Target |\n|---|---|---|---|---|---|")
    with threadpool_limits(1):
        for module in modules:
            for line in module.lines():
                print(line, flush=True)
