"""A real HTTP server on loopback that stands in for JMA, ComCat and other FDSN services."""

import threading
import zlib
from collections import defaultdict
from contextlib import contextmanager
from datetime import datetime, timedelta
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl, urlsplit

from catalogs import writers

PAGE = b"<!DOCTYPE html><html><body>Sorry</body></html>"


def jma_archives(quakes):
    """Group events as JMA does: by JST year, with the early years joined and 1997 split."""
    groups = defaultdict(list)
    for quake in quakes:
        local = quake.time + writers.JST
        name = (
            local.year if local.year > 1982 else max(y for y in (1919, 1951, 1961, 1967) if y <= local.year)
        )
        groups[(199701 if local.month < 10 else 199710) if name == 1997 else name].append(quake)
    return {f"h{name}.zip": writers.zipped({f"h{name}": writers.jma(some)}) for name, some in groups.items()}


def daily_row(quake):
    def angle(degrees):
        whole, tenths = divmod(round(degrees * 600), 600)
        return f"{whole:3d}°{tenths / 10:4.1f}'"

    t = quake.time + writers.JST
    return (
        f"{t.year} {t.month:2d} {t.day:2d} {t:%H:%M} {t.second + t.microsecond / 1e6:4.1f} "
        f"{angle(quake.lat)}N {angle(quake.lon)}E {quake.depth:4.0f} {quake.mag:7.1f}  某所      "
    )


def daily_page(quakes):
    heading = "年   月 日 時 分 秒    緯度       経度       深さ(km)  Ｍ   震央地名\n" + "-" * 89
    rows = writers.lines(heading, map(daily_row, quakes))
    top = '<!DOCTYPE html>\n<html lang="ja"><body><h1>震源リスト</h1>'
    return f"{top}\n<pre>\n\n{rows}</pre></body></html>".encode()


def daily_pages(quakes, first, last):
    """Return a page for each JST date from ``first`` to ``last``."""
    by_day = defaultdict(list)
    for quake in quakes:
        by_day[(quake.time + writers.JST).date()].append(quake)
    days = (first + timedelta(days=n) for n in range((last - first).days + 1))
    return {f"{day:%Y%m%d}.html": daily_page(by_day[day]) for day in days}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        address = urlsplit(self.path)
        name, server = address.path.rpartition("/")[2], self.server
        server.requests.append(name)
        status, body = (200, server.files[name]) if name in server.files else (404, PAGE)
        if name == "query":
            status, body = self.query(dict(parse_qsl(address.query)))
        fault = server.faults[name].pop(0) if server.faults.get(name) else None
        if fault == "hang up":
            return
        if fault == "stall":
            self.rfile.read(1)
            return
        if fault == "page" or isinstance(fault, int):
            status, body = 200 if fault == "page" else fault, PAGE
        modified = formatdate(zlib.crc32(body) // 4, usegmt=True)
        if status == 200 and self.headers["If-Modified-Since"] == modified:
            status, body = 304, b""
        if isinstance(fault, tuple):
            status, body = 429, PAGE
        server.statuses.append(status)
        self.send_response(status)
        self.send_header(*(fault if isinstance(fault, tuple) else ("Last-Modified", modified)))
        if fault != "cut without length":
            self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[:-30] if fault in ("cut", "cut without length") else body)

    def query(self, asked):
        self.server.queries.append(asked)
        if self.server.service:
            return self.server.service(asked)
        first, last = (
            datetime.fromisoformat(asked[key]).replace(microsecond=0) for key in ("starttime", "endtime")
        )
        found = [
            q for q in self.server.quakes if first <= q.time <= last and q.mag >= float(asked["minmagnitude"])
        ]
        if self.server.refuses_over and len(found) > self.server.refuses_over:
            return 400, f"Error 400: {len(found)} matching events exceeds search limit of 20000.".encode()
        return (200, writers.comcat(found[: int(asked["limit"])]).encode()) if found else (204, b"")

    def log_message(self, *_):
        pass


@contextmanager
def serving():
    """Yield a server with ``files`` and ``quakes`` to fill, ``faults`` to queue, and its ``requests``."""
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.files, server.faults, server.refuses_over, server.service = {}, {}, None, None
        server.quakes, server.requests, server.queries, server.statuses = [], [], [], []
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


@contextmanager
def serving_downloads(monkeypatch, cache, variables):
    """Yield a server at which the named address variables point, with requests allowed and an empty cache."""
    from evoquake.adapters.downloads import web

    with serving() as server:
        monkeypatch.delenv("EVOQUAKE_JMA_DAILY_URL", raising=False)
        for name in variables:
            monkeypatch.setenv(name, server.url)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("EVOQUAKE_CACHE", str(cache))
        monkeypatch.delenv("EVOQUAKE_OFFLINE")
        monkeypatch.setattr(web, "RETRY_WAITS_SECONDS", (0.0, 0.001))
        # Whatever goes wrong in the code under test, no request leaves this machine.
        send = web.Client._try

        def only_to_the_server(client, url, *rest):
            assert url.startswith(server.url), url
            return send(client, url, *rest)

        monkeypatch.setattr(web.Client, "_try", only_to_the_server)
        yield server
