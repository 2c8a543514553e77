"""A real HTTP server on loopback that stands in for JMA and ComCat."""

import threading
from collections import defaultdict
from contextlib import contextmanager
from datetime import datetime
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
        self.send_response(status)
        if fault != "cut without length":
            self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[:-30] if fault in ("cut", "cut without length") else body)

    def query(self, asked):
        self.server.queries.append(asked)
        first, last = (datetime.fromisoformat(asked[key]) for key in ("starttime", "endtime"))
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
        server.files, server.faults, server.refuses_over = {}, {}, None
        server.quakes, server.requests, server.queries = [], [], []
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
