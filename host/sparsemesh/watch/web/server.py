"""Serving the page. Each request opens the history anew, and only reads it."""

import json
import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from flask import Flask, Response, abort, request, send_file
from waitress import wasyncore
from waitress.server import create_server
from werkzeug.exceptions import HTTPException

from sparsemesh.errors import InputError
from sparsemesh.watch.history.store import Store
from sparsemesh.watch.web import assets
from sparsemesh.watch.web.address import Address, is_loopback, listen, names_this_computer, parse, url_of
from sparsemesh.watch.web.charts import RANGES, Past
from sparsemesh.watch.web.contents import Contents, contents_of
from sparsemesh.watch.web.overview import overview

_THREADS = 3
_LOOK_EVERY = 0.2  # seconds, at whether to stop
_LARGEST_BODY = 4096  # bytes. No request needs one, and waitress would keep a large one on the disk
_HEADERS = {
    "Content-Security-Policy": f"{assets.POLICY}; script-src 'self'; connect-src 'self'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",
}


def _json(value: object) -> Response:
    return Response(json.dumps(value, separators=(",", ":"), allow_nan=False), mimetype="application/json")


def _guard(app: Flask, store_path: Callable[[], Path], is_private: bool) -> None:
    @app.before_request
    def refuse() -> None:
        if is_private and not names_this_computer(request.headers.get("Host", "")):
            abort(403, "This page answers only at 127.0.0.1 and localhost.")
        if request.method != "GET":
            abort(405, description="This page can only be read.")

    @app.after_request
    def add_headers(response: Response) -> Response:
        response.headers.update(_HEADERS)
        return response

    @app.errorhandler(Exception)
    def explain(error: Exception) -> Response:
        """The page shows this text. Nothing is logged, since the terminal belongs to the table of `watch`."""
        if isinstance(error, HTTPException):
            return Response(error.description, error.code, mimetype="text/plain")
        if isinstance(error, InputError):
            return Response(str(error).replace(str(store_path()), store_path().name), 503, mimetype="text/plain")
        return Response(f"The page could not be made: {error!r}.", 500, mimetype="text/plain")


def application(store_path: Callable[[], Path], is_private: bool) -> Flask:
    """A private one answers only requests that name this computer."""
    app = Flask(__name__, static_folder=None)
    _guard(app, store_path, is_private)

    @app.get("/")
    def page() -> str:
        return assets.html("".join(f'<script defer src="{name}"></script>' for name in assets.SCRIPTS))

    @app.get("/<name>")
    def script(name: str) -> Response:
        return send_file(assets.SCRIPTS.get(name) or abort(404), mimetype="text/javascript")

    @app.get("/overview")
    def swarm() -> Response:
        if not store_path().exists() or not store_path().stat().st_size:  # `watch` is about to make it
            return _json(overview(Contents(), time.time()))
        with Store(store_path(), read_only=True) as store:
            return _json(overview(contents_of(store), time.time()))

    @app.get("/chart/<int:number>/<name>")
    def chart(number: int, name: str) -> Response:
        with Store(store_path(), read_only=True) as store:
            contents = contents_of(store)
            if number not in contents.subjects or name not in RANGES:
                abort(404, "The history has no such chart.")
            span_ms = RANGES[name].span_ms
            return _json(Past(store, contents, number, span_ms).chart(span_ms))

    return app


def _silence_waitress() -> None:
    """It warns whenever requests have to queue."""
    logger = logging.getLogger("waitress")
    logger.propagate = False
    logger.handlers = [logging.NullHandler()]


@contextmanager
def serving(store_path: Callable[[], Path], address: str) -> Iterator[str]:
    """Yields the page's URL. `address` is "PORT" or "HOST:PORT", and port 0 picks a free one."""
    _silence_waitress()
    with listen(parse(address)) as listener:
        bound = Address(*listener.getsockname()[:2])
        app = application(store_path, is_loopback(bound.host))
        channels: dict[int, Any] = {}
        server = create_server(app, channels, sockets=[listener], threads=_THREADS, max_request_body_size=_LARGEST_BODY)
        stop = threading.Event()

        def serve() -> None:
            """Waitress's own `run` ends only with an exception in its thread."""
            while not stop.is_set():
                wasyncore.loop(_LOOK_EVERY, use_poll=True, map=channels, count=1)

        thread = threading.Thread(target=serve, name="page", daemon=True)
        thread.start()
        try:
            yield url_of(bound)
        finally:
            stop.set()
            thread.join()
            server.task_dispatcher.shutdown()
            wasyncore.close_all(channels)
