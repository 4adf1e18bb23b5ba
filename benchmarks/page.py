"""How long the page takes to open a season: python benchmarks/page.py [FOLDER]

The history is made up: 50 nodes for 180 days, with two quantities every 10 minutes and three horizons of each.
It takes about 430 MB. FOLDER keeps it for the next run, with the page as a file.
"""

import statistics
import sys
import tempfile
import time
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "tests" / "watch"))

from chromium import Browser
from histories import season, swarm, write

from sparsemesh.common.units import show_bytes
from sparsemesh.watch.web.file import write_page
from sparsemesh.watch.web.server import serving

NAMES = [f"node {number}" for number in range(1, 51)]
DAYS = 180
RUNS = 5
SETTLING = 2  # seconds for a new browser to finish its own start
ATTENTION = "document.querySelector('#attention .item')"
CHART = "document.querySelector('#chart')?.dataset.shows?.endsWith('{}')"
PAINTED = "new Promise(done => requestAnimationFrame(() => setTimeout(done)))"


def opening(url: str) -> list[float]:
    """Seconds until what needs attention is painted, and then the day's chart; and from a click to the season's."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile, Browser(profile) as browser:

        def seconds_until(condition: str) -> float:
            browser.wait_for(condition)
            browser.run(PAINTED)
            return time.perf_counter() - began

        browser.open("about:blank")
        time.sleep(SETTLING)
        began = time.perf_counter()
        browser.call("Page.navigate", url=url)
        first = [seconds_until(ATTENTION), seconds_until(CHART.format("day"))]
        began = time.perf_counter()
        browser.run("document.querySelector('button[value=season]').click()")
        return [*first, seconds_until(CHART.format("season"))]


def print_row(name: str, url: str) -> None:
    columns = zip(*(opening(url) for _ in range(RUNS)), strict=True)
    print(f"| {name} |", *(f"{statistics.median(column):.2f} s ({max(column):.2f}) |" for column in columns))


def main(folder: Path) -> None:
    history, page = folder / "season.sqlite", folder / "season.html"
    if not history.exists():
        write(season(history, NAMES, DAYS), swarm(NAMES, has_positions=False))
    print(f"The history has {show_bytes(history.stat().st_size)}. Each time is the median of {RUNS}, and the longest.")
    print("| Page | What needs attention | With the day's chart | A click on Season |\n|---|---|---|---|")
    with serving(lambda: history, "0") as url:
        print_row("Served", url)
    began = time.perf_counter()
    write_page(history, page)
    seconds = time.perf_counter() - began
    print_row("As a file", page.resolve().as_uri())
    print(f"The file has {show_bytes(page.stat().st_size)}, and took {seconds:.0f} s to write.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(sys.argv[1] if len(sys.argv) > 1 else temporary))
