"""The page as one file, which holds every answer that the server would give."""

import base64
import hashlib
import json
import re
from pathlib import Path

from sparsemesh.common.storage import whole_file, write_text
from sparsemesh.watch.history.store import Store
from sparsemesh.watch.web import assets
from sparsemesh.watch.web.charts import BUCKETS, RANGES, Past
from sparsemesh.watch.web.contents import Contents, contents_of
from sparsemesh.watch.web.overview import overview

CHART_BYTES = 10_000_000  # for all charts together. Plotly takes another 5 MB
_FEWEST_BUCKETS = 30
_SHRINK = 0.95  # beyond what the size asks, since short ranges do not shrink with the rest


def _answer(path: str, value: object) -> str:
    """With no "<", no name can end the element."""
    text = json.dumps(value, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    return f'<script type="application/json" data-path="{path}">{text}</script>\n'


def _charts(past: Past, number: int, most_bytes: int) -> str:
    """Of every range, as finely as fits."""
    buckets = BUCKETS
    while True:
        charts = {name: past.chart(each.span_ms, buckets) for name, each in RANGES.items()}
        text = "".join(_answer(f"chart/{number}/{name}", chart) for name, chart in charts.items())
        if len(text) <= most_bytes or buckets == _FEWEST_BUCKETS:
            return text
        buckets = max(_FEWEST_BUCKETS, int(_SHRINK * buckets * most_bytes / len(text)))


def _all_charts(store: Store, contents: Contents) -> str:
    longest_ms = max(each.span_ms for each in RANGES.values())
    share = CHART_BYTES // max(len(contents.subjects), 1)
    return "".join(_charts(Past(store, contents, number, longest_ms), number, share) for number in contents.subjects)


def _inline(script: Path) -> str:
    """In a script's strings, these would be taken for HTML."""
    return re.sub(r"<(?=/script|!--)", r"\\x3c", script.read_text("utf-8"), flags=re.IGNORECASE)


def _digest(script: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"


def write_page(store_path: Path, out: Path) -> None:
    """The charts come last, so that what needs attention is shown while the browser reads those."""
    with Store(store_path, read_only=True) as store:
        contents = contents_of(store)
        charts = _all_charts(store, contents)
    scripts = [_inline(path) for path in assets.SCRIPTS.values()]
    policy = f"{assets.POLICY}; script-src {' '.join(map(_digest, scripts))}"
    head = f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n'
    body = _answer("overview", overview(contents, None)) + "".join(f"<script>{each}</script>\n" for each in scripts)
    with whole_file(out) as draft:
        write_text(draft, assets.html(body + charts, head))
