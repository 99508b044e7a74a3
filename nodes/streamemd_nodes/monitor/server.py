"""Serves the page, BokehJS and the board's data, on loopback and to that page alone."""

import json
import logging
import os
import re
import socketserver
import sys
import threading
import time
import webbrowser
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from urllib.parse import parse_qsl

from streamemd.base.errors import StreamemdError
from streamemd.base.extras import import_extra
from streamemd_nodes.monitor.board import Board
from streamemd_nodes.monitor.frames import View
from streamemd_nodes.shutdown import GRACE_SECONDS, finish_within

log = logging.getLogger(__name__)

_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_HEADERS = {
    # BokehJS writes its own style elements.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; connect-src 'self'; img-src data:; "
    "style-src 'self' 'unsafe-inline'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cross-Origin-Opener-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
# Any port, since an SSH tunnel may change it. Any other name may be another site's, pointed at this machine.
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost)(:\d+)?")
_MOST_CONNECTIONS = 64
_FAREWELL_SECONDS = 3.0


class Server(socketserver.ThreadingTCPServer):
    daemon_threads = True
    allow_reuse_address = os.name == "posix"

    def __init__(self, board: Board, port: int) -> None:
        bokeh = Path(import_extra("bokeh", "monitor", "the monitor").__path__[0], "server", "static", "js")
        page = Path(__file__).with_name("page")
        files = [*page.iterdir(), bokeh / "bokeh.min.js", bokeh / "bokeh-api.min.js"]
        self.files = {f"/{file.name}": file for file in files} | {"/": page / "index.html"}
        self.board = board
        self.last_visit = -_FAREWELL_SECONDS
        self.visited = threading.Event()
        self.places = threading.BoundedSemaphore(_MOST_CONNECTIONS)
        try:
            super().__init__(("127.0.0.1", port), _Handler)
        except (OSError, OverflowError) as error:
            raise StreamemdError(f"cannot serve on port {port}: {error}; choose another --port") from None
        self.url = f"http://127.0.0.1:{self.server_address[1]}/"

    def let_page_catch_up(self) -> None:
        """An open page should see how the streams ended. One request may have been under way."""
        for _ in range(2):
            if time.monotonic() - self.last_visit < _FAREWELL_SECONDS:
                self.visited.clear()
                self.visited.wait(_FAREWELL_SECONDS)


class _Handler(BaseHTTPRequestHandler):
    server: Server
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    timeout = 30

    def handle(self) -> None:
        if self.server.places.acquire(blocking=False):
            try:
                with suppress(ConnectionError):  # a tab was closed
                    super().handle()
            finally:
                self.server.places.release()

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        if not self._is_own_page(path):
            self._refuse(HTTPStatus.FORBIDDEN)
        elif file := self.server.files.get(path):
            self._reply(file.read_bytes(), f"{_TYPES.get(file.suffix, 'text/plain')}; charset=utf-8")
        elif path == "/streams":
            overview = self.server.board.overview(sparklines=query == "sparklines")
            self._reply(json.dumps(overview).encode(), "application/json")
            self.server.last_visit = time.monotonic()
            self.server.visited.set()
        elif path == "/frame":
            self._send_frame(dict(parse_qsl(query, keep_blank_values=True)))
        else:
            self._refuse(HTTPStatus.NOT_FOUND)

    def log_message(self, format: str, *args: object) -> None:
        """A page asks many times a second."""

    def _is_own_page(self, path: str) -> bool:
        host = self.headers.get("Host", "")
        return (
            _OWN_HOST.fullmatch(host) is not None
            and self.headers.get("Origin") in (None, f"http://{host}")
            and (path == "/" or self.headers.get("Sec-Fetch-Site") in (None, "none", "same-origin"))
        )

    def _send_frame(self, query: dict[str, str]) -> None:
        try:
            view = _view(query)
        except ValueError:
            self._refuse(HTTPStatus.BAD_REQUEST)
            return
        if frame := self.server.board.frame(query.get("stream", ""), view, query.get("pause", "")):
            self._reply(frame, "application/octet-stream")
        else:
            self._refuse(HTTPStatus.NOT_FOUND)

    def _refuse(self, status: HTTPStatus) -> None:
        self._reply(status.phrase.encode(), "text/plain", status)

    def _reply(self, body: bytes, content_type: str, status: HTTPStatus = HTTPStatus.OK) -> None:
        self.send_response(status)
        for name, value in (_HEADERS | {"Content-Type": content_type, "Content-Length": len(body)}).items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)


def _view(query: dict[str, str]) -> View:
    seconds, width = float(query.get("seconds", View.seconds)), int(query.get("width", View.width))
    if not (0 < seconds <= 30 and width > 0):
        raise ValueError("out of range")
    listed = query.get("channels")
    channels = None if listed is None else tuple(int(n) for n in listed.split(",") if n)
    return View(seconds, min(width, 4000), channels, query.get("arrangement", ""))


@contextmanager
def serve(board: Board, port: int = 0) -> Iterator[Server]:
    """Serve from a thread; port 0 is any free one."""
    with Server(board, port) as server:
        threading.Thread(target=server.serve_forever, args=[0.1], name="monitor", daemon=True).start()
        try:
            yield server
        finally:
            finish_within(GRACE_SECONDS, server.shutdown)


def announce(url: str) -> None:
    """Print the address, and open it for a person at a desktop. Without one, a text browser would start."""
    log.info("The monitor is at %s", url)
    has_desktop = sys.platform in ("darwin", "win32") or os.getenv("DISPLAY") or os.getenv("WAYLAND_DISPLAY")
    if os.getenv("BROWSER") or (has_desktop and sys.stderr.isatty()):
        threading.Thread(
            target=webbrowser.open, args=[url], daemon=True
        ).start()  # some browsers never return
