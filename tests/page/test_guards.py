"""Nobody else gets in. Every request here goes to the server that these tests started."""

import asyncio
import contextlib
import http.client
import http.server
import logging
import queue
import re
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import pytest

from hgt_jax import InputError
from hgt_jax.page import serve, server
from hgt_jax.page.app import ROUTES
from hgt_jax.page.guards import MAX_UPLOAD_MIB
from tests.page.browsing import expect, status, visit
from tests.page.served import NAMES

EVERY = [(method, re.sub("{.*?}", "1", path)) for method, path, _ in ROUTES]
CHANGES = [(method, path) for method, path in EVERY if method != "GET"]


def test_it_listens_on_loopback_only(served):
    assert re.fullmatch(r"http://127\.0\.0\.1:\d+/\?token=[\w-]{32}", served.address)
    with server._listen(0) as listener:
        assert listener.getsockname()[0] == "127.0.0.1"


def test_a_taken_port_and_a_file_for_a_folder_are_refused(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(InputError, match="taken"):
        serve(tmp_path, port=taken.getsockname()[1], open_browser=False)
    (tmp_path / "class.csv").touch()
    with pytest.raises(InputError, match="is a file"):
        serve(tmp_path / "class.csv", port=0, open_browser=False)


def test_nothing_is_served_without_the_token(served, played):
    with served.client() as stranger:
        for method, path in [*EVERY, ("GET", "/static/base.css")]:
            for query in ("", "?token=", "?token=wrong", "?token=é"):
                response = stranger.request(method, path + query)
                assert response.status_code == 403 and NAMES[0] not in response.text
        assert not stranger.cookies


def test_the_token_is_traded_for_a_strict_cookie_and_leaves_the_address(served):
    with served.client() as client:
        response = client.get(served.address)
        cookie = response.headers["set-cookie"].lower()
        assert "httponly" in cookie and "samesite=strict" in cookie
        assert served.address.partition("=")[2].lower() not in cookie
        assert response.headers["location"] == "/"
        assert client.get("/people").status_code == 200
        name = next(iter(client.cookies))
        assert client.get("/people", headers={"Cookie": f"{name}=wrong"}).status_code == 403


def test_a_browser_gives_another_port_nothing_that_opens_the_study(page, served, played):
    """The other port is a server of this test's own."""
    cookies = []

    class Listener(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            cookies.append(self.headers.get("Cookie"))
            self.send_error(404)

    visit(page, "/rounds/1/outcomes").route("**/outcomes", lambda route: route.abort())
    page.keyboard.type("7\n")  # which now waits in a cookie too
    status(page, "Not saved")
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Listener) as other:
        threading.Thread(target=other.serve_forever, daemon=True).start()
        served.origins.append(origin := f"http://127.0.0.1:{other.server_port}")
        for path in ("/", "/people", "/private/", "/unsent/"):
            page.context.new_page().goto(origin + path)
        other.shutdown()
    assert len(cookies) >= 4 and not any(cookies)

    stolen = "; ".join(f"{each['name']}={each['value']}" for each in page.context.cookies())
    with served.client() as stranger:
        assert stranger.get("/people", headers={"Cookie": stolen}).status_code == 403
        assert stranger.get(f"{page.context.home}/people").status_code == 403


def test_a_bookmark_of_a_plain_address_finds_its_screen(page, served, played):
    page.goto(f"{served.origin}/rounds/1/show")
    expect(page.locator("main li")).to_have_text(NAMES)


def test_the_browser_is_opened_with_an_address_that_works_once(tmp_path, monkeypatch, capsys):
    opened = queue.Queue()
    monkeypatch.setattr(server.webbrowser, "open", opened.put)
    monkeypatch.setattr(server.uvicorn.Server, "run", lambda self, _: opened.put(self.config.app))
    serve(tmp_path, port=0)
    app, address = sorted([opened.get(), opened.get()], key=lambda each: isinstance(each, str))
    assert capsys.readouterr().out.strip().partition("=")[2] not in address

    async def twice():
        async with httpx.AsyncClient(transport=httpx.ASGITransport(app)) as client:
            first = await client.get(address)
            client.cookies.clear()
            return first.status_code, (await client.get(address)).status_code

    with ThreadPoolExecutor() as pool:  # Playwright may have this thread's event loop
        assert pool.submit(asyncio.run, twice()).result() == (303, 403)


def test_serving_leaves_the_programs_own_log_open(tmp_path, monkeypatch):
    monkeypatch.setattr(server.uvicorn.Server, "run", lambda self, _: None)
    with contextlib.closing(logging.FileHandler(tmp_path / "log", "w")) as handler:
        serve(tmp_path, port=0, open_browser=False)
        handler.emit(logging.makeLogRecord({"msg": "still open"}))
    assert (tmp_path / "log").read_text() == "still open\n"


def test_no_class_lies_outside_the_folder(served, played, tmp_path):
    (tmp_path / "study.toml").write_text("roster = 'secret.csv'")
    (served.folder / "linked").symlink_to(tmp_path)
    for name in ("linked", "%2e%2e", "originals", ".hgt", "%00", "missing"):
        assert played.http.get(f"/classes/{name}/people").headers["location"] == "/classes"
    for name in ("..", "a/b", "Originals", "nul", "", "9b."):
        played.send("POST", "/classes", {"name": name}, status=422)


def test_a_foreign_host_is_refused_even_with_the_token(served, tab):
    port = served.origin.rpartition(":")[2]
    for host in ("example.invalid", f"example.invalid:{port}", f"127.0.0.1.example.invalid:{port}"):
        assert tab.http.get(served.address, headers={"Host": host}).status_code == 400


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://example.invalid"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
        {"X-Change-Key": ""},
    ],
    ids=str,
)
def test_no_change_comes_from_another_site(served, played, headers):
    before = served.files()
    for method, path in CHANGES if "X-Change-Key" in headers else EVERY:
        assert played.http.request(method, path, headers=headers, json={}).status_code == 403
    assert served.files() == before


def test_every_answer_has_the_strict_policy(served, played):
    with served.client() as stranger:
        answers = [stranger.get("/")]
    answers += map(played.http.get, ["/people", "/static/teams.js", "/missing", "/rounds/1/show"])
    for answer in answers:
        policy = answer.headers["content-security-policy"]
        assert "default-src 'none'" in policy and "frame-ancestors 'none'" in policy
        assert not re.search(r"unsafe|\*|http", policy)
        assert answer.headers["cache-control"] == "no-store"
        assert answer.headers["x-content-type-options"] == "nosniff"


def test_no_request_leaves_the_folder(served, played, tmp_path):
    outside = tmp_path / "outside.csv"
    outside.write_text("batch,agent_a,agent_b,outcome\n7,Secret,Person,1\n")
    (served.folder / "link.csv").symlink_to(outside)
    assert "link.csv" not in played.open("/people")
    for name in (str(outside), f"../../{tmp_path.name}/outside.csv", "link.csv"):
        played.send("POST", "/adopt", {"name": name}, status=422)
        played.send("POST", "/intake/preview", params={"stored": name}, status=422)
    assert played.http.get("/static/%2e%2e/guards.py").status_code == 404

    played.give("Ana\nBo\nCy", name="../../escaped.csv")
    assert "originals/escaped.csv" in served.files()
    assert not list(served.folder.parent.glob("*.csv"))
    form = {"size": "2", "largest": "", "goal": "total", "leftover": "", "repeats": "allowed"}
    played.send("PUT", "/settings", form | {"roster": str(outside), "results": str(outside)})
    assert b"outside" not in served.files()["study.toml"]


def test_a_link_is_not_written_through(served, tab, tmp_path):
    (served.folder / "originals").symlink_to(tmp_path)
    assert "leads out" in tab.give("Ana\nBo", status=422)
    assert not list(tmp_path.iterdir()) and not served.files()


def test_names_stay_text_in_pages_headers_and_downloads(served, tab):
    names = ["<script>alert(1)</script>", "=1+1", "'\"><b>", "{{ 7 * 7 }}"]
    label = 'x"; filename=evil.html'
    rows = ['"' + '","'.join(cell.replace('"', '""') for cell in (label, *names, "1")) + '"']
    tab.give("\n".join(["batch,agent_a,agent_b,agent_c,agent_d,outcome", *rows]))
    for address in ("/people", "/rounds/1", "/rounds/1/show", "/rounds/1/outcomes"):
        text = tab.http.get(address).text
        assert "<script>alert" not in text and "<b>" not in text and "7 * 7" in text
    download = tab.http.get("/rounds/1/download/csv")
    assert re.fullmatch(
        r'attachment; filename="[a-z0-9-]+\.csv"', download.headers["content-disposition"]
    )
    assert ",'=1+1," in download.text


@pytest.mark.parametrize("states_length", [True, False])
def test_too_large_an_upload_is_refused_before_its_end(served, tab, states_length):
    """The end is never sent, so an answer proves that the server did not wait for it."""
    connection = http.client.HTTPConnection(served.origin.removeprefix("http://"), timeout=60)
    connection.putrequest("POST", "/intake/use")
    connection.putheader("Cookie", "; ".join(f"{k}={v}" for k, v in tab.http.cookies.items()))
    connection.putheader("X-Change-Key", tab.http.headers["X-Change-Key"])
    size = MAX_UPLOAD_MIB * 2**20 + 1
    if states_length:
        connection.putheader("Content-Length", size)
        connection.endheaders()
    else:
        connection.putheader("Transfer-Encoding", "chunked")
        connection.endheaders(b"%x\r\n" % (2 * size) + b"a" * size)
    response = connection.getresponse()
    assert response.status == 413 and f"{MAX_UPLOAD_MIB} MB" in response.read().decode()
    connection.close()
    assert not served.files()


def test_malformed_requests_are_refused_and_change_nothing(served, played):
    before = served.files()
    bodies = [
        b"",
        b"[]",
        b"[" * 100_000,
        b'{"teams": [1], "cells": [[]], "absent": 3}',
        b'{"rule": 1}',
    ]
    for method, path in CHANGES:
        has_no_body = (method, path) == ("DELETE", "/rounds/1") or path in ("/undo", "/redo")
        if not (has_no_body or path.startswith(("/intake", "/jobs", "/findings"))):
            for body in bodies:
                assert played.http.request(method, path, content=body).status_code == 422, path
    assert served.files() == before


def test_the_page_names_no_other_host():
    for path in Path(server.__file__).parent.glob("[st]*/*.[!p]*"):
        assert not re.search(r"https?://(?!www\.w3\.org/2000/svg)", path.read_text("utf-8")), path
