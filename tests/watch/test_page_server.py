"""The page's server, over 127.0.0.1."""

import gc
import http.client
import json
import logging
import socket
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from urllib.parse import urlsplit

import pytest
from histories import END, node, season, snapshot, write

from sparsemesh.errors import InputError
from sparsemesh.watch.history.store import Point, Series
from sparsemesh.watch.web.address import Address, parse, url_of
from sparsemesh.watch.web.server import application, serving


@pytest.fixture
def path(tmp_path):
    return tmp_path / "log.sqlite"


@pytest.fixture
def url(path):
    with serving(lambda: path, "0") as served:
        yield served


def ask(url, path, method="GET", **headers):
    with closing(http.client.HTTPConnection(urlsplit(url).netloc, timeout=20)) as connection:
        connection.request(method, path, headers=headers)
        response = connection.getresponse()
        return response.status, response.read().decode(), response.headers


def test_an_address_is_a_port_on_this_computer_unless_it_names_a_host():
    found = [parse(text) for text in ("8765", "pi.local:80", "[::1]:0")]
    assert found == [("127.0.0.1", 8765), ("pi.local", 80), ("::1", 0)]
    assert url_of(Address("::1", 80)) == "http://[::1]:80/"
    assert url_of(Address("0.0.0.0", 80)) == f"http://{socket.gethostname()}:80/"


@pytest.mark.parametrize("text", ["", "web", "65536", "-1", ":80", "::1:80", "localhost:", "http://a:80", "８０"])
def test_a_bad_address_is_refused(text):
    with pytest.raises(InputError, match="Give a port"):
        parse(text)


def test_a_busy_port_is_refused_with_the_cause(path, url):
    port = urlsplit(url).port
    with pytest.raises(InputError, match=f"127.0.0.1:{port}: .* in use"), serving(lambda: path, str(port)):
        pass


def test_it_stops_on_exit_with_a_connection_open_and_frees_its_port(path):
    before = set(threading.enumerate())
    with serving(lambda: path, "0") as url:
        place = urlsplit(url)
        idle = socket.create_connection((place.hostname, place.port), timeout=5)
        assert (place.hostname, ask(url, "/")[0]) == ("127.0.0.1", 200)
        started = set(threading.enumerate()) - before
        assert {thread.daemon for thread in started} == {True}
    with idle:
        assert idle.recv(1) == b""
    for thread in started:
        thread.join(5)
        assert not thread.is_alive()
    with serving(lambda: path, place.netloc) as again:
        assert ask(again, "/")[0] == 200


def test_it_waits_for_the_history_and_then_follows_it(path, url):
    def shown():
        return json.loads(ask(url, "/overview")[1])

    assert shown()["attention"][0]["text"] == "Waiting for the first report."
    assert not path.exists()
    path.touch()
    assert shown()["nodes"] == []
    write(path, series={Series("north", "temperature"): [Point(END, 7.5)]})
    assert shown()["nodes"][0]["readings"] == [["temperature", "7.5"]]
    assert json.loads(ask(url, "/chart/1/hour")[1])["readings"]["value"] == [7.5]
    write(path, snapshot([node("north")]))
    assert shown()["title"] == "orchard"


def test_it_answers_only_to_this_computers_names_unless_it_is_served_to_a_network(path, url):
    own = ["localhost", "LOCALHOST:9", "127.0.0.1:1", "[::1]:80"]
    foreign = ["other.example", "127.0.0.1.other.example", "localhost.other.example:80", "other.example@localhost", ""]
    assert [ask(url, "/overview", Host=host)[0] for host in own + foreign] == [200] * 4 + [403] * 5
    assert (
        application(lambda: path, is_private=False).test_client().get("/", headers={"Host": "pi.local"}).status_code
        == 200
    )


def test_it_only_reads_and_serves_nothing_but_the_page(path, url):
    before = season(path, ["north"], 1).read_bytes()
    assert {ask(url, "/overview", method)[0] for method in ("POST", "PUT", "DELETE", "OPTIONS")} == {405}
    wrong = ["/log.sqlite", "/../server.py", "/chart/2/day", "/chart/1/year", f"/chart/{10**30}/day"]
    assert {ask(url, each)[0] for each in wrong} == {404}
    assert {ask(url, each)[0] for each in ("/", "/page.js", "/plotly.min.js", "/chart/1/season")} == {200}
    assert path.read_bytes() == before


def test_its_policy_allows_nothing_from_outside_and_no_inline_script(url):
    rules = dict(rule.split(" ", 1) for rule in ask(url, "/")[2]["Content-Security-Policy"].split("; "))
    assert (rules["default-src"], rules["script-src"]) == ("'none'", "'self'")
    assert set(rules.values()) <= {"'none'", "'self'", "'unsafe-inline'", "data:"}


def test_a_damaged_history_is_explained_without_its_folder_and_nothing_is_printed(path, url, capfd, monkeypatch):
    monkeypatch.setattr(logging.root, "handlers", [])  # pytest's, which would swallow what is otherwise printed
    write(path, {"time": "no time"})
    with ThreadPoolExecutor(12) as pool:  # more than the server has threads
        assert set(pool.map(lambda _: ask(url, "/overview")[0], range(48))) == {500}
    path.write_text("no history " * 100)
    assert ask(url, "/overview")[:2] == (503, "log.sqlite cannot be used: file is not a database.")
    assert tuple(capfd.readouterr()) == ("", "")


def test_its_memory_stays_flat(path, url):
    write(season(path, ["north"], 1), snapshot([node("north")]))

    def held_after(rounds):
        for _ in range(rounds):
            assert (ask(url, "/overview")[0], ask(url, "/chart/1/day")[0]) == (200, 200)
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        before = held_after(10)
        assert held_after(40) - before < 100_000  # the charts alone had 600 kB
    finally:
        tracemalloc.stop()
