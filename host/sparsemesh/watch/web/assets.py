"""The files of which the page is made."""

from importlib.resources import files
from pathlib import Path

_STATIC = Path(__file__).with_name("static")
_OWN_SCRIPTS = ("dom.js", "map.js", "history.js", "page.js")
STYLE = _STATIC / "page.css"
# Plotly comes last, so that what needs attention is shown while it loads.
SCRIPTS = {name: _STATIC / name for name in _OWN_SCRIPTS} | {
    "plotly.min.js": Path(str(files("plotly") / "package_data" / "plotly.min.js"))
}
# Plotly writes its styles into the page. The only image is the empty icon.
POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; base-uri 'none'; form-action 'none'"


def html(scripts: str, head: str = "") -> str:
    page = (_STATIC / "page.html").read_text("utf-8")
    page = page.replace("<!-- head -->", f"{head}<style>\n{STYLE.read_text('utf-8')}</style>")
    return page.replace("<!-- scripts -->", scripts)
