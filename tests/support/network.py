"""A link that can be cut, and an HTTP server that answers as it is told."""

import contextlib
import gzip
import socket
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from tests.support.servers import free_port


class Proxy:
    """Stands in for a server: `url` leads to it until the link is `cut`."""

    def __init__(self, server):
        self._target, self.port = server.port, free_port()
        self.url = server.url.replace(str(server.port), str(self.port))
        self._listener = socket.create_server(("127.0.0.1", self.port))
        self._sockets, self._is_up = [], True
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self):
        self._is_up = False
        while self._sockets:
            _hang_up(self._sockets.pop())

    def mend(self):
        self._is_up = True

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.cut()
        _hang_up(self._listener)

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                near, far = self._listener.accept()[0], socket.socket()
                self._sockets += [near, far]
                if not self._is_up or far.connect_ex(("127.0.0.1", self._target)):
                    _hang_up(near, far)
                    continue
                for ends in ((near, far), (far, near)):
                    threading.Thread(target=_relay, args=ends, daemon=True).start()


def _relay(source, target):
    with contextlib.suppress(OSError):
        while data := source.recv(65536):
            target.sendall(data)
    _hang_up(source, target)


def _hang_up(*sockets):
    for each in sockets:
        with contextlib.suppress(OSError):
            each.shutdown(socket.SHUT_RDWR)
        each.close()


class ScriptedInflux(ThreadingHTTPServer):
    """For answers that the real server gives only when it is broken, or in other versions.

    `answer(lines)` returns None to take the lines, or the status, text and headers of a refusal.
    """

    def __init__(self, answer=lambda lines: None, version="2.7.11"):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.answer, self.version = answer, version
        self.stored, self.requests = [], []
        self.url = f"http://127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=[0.05], daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self._reply(204, "", {"X-Influxdb-Version": self.server.version})

    def do_POST(self):
        lines = gzip.decompress(self.rfile.read(int(self.headers["Content-Length"]))).decode()
        self.server.requests.append((self.path, self.headers))
        if refusal := self.server.answer(lines.split("\n")):
            self._reply(*refusal)
        else:
            self.server.stored += lines.split("\n")
            self._reply(204, "")

    def _reply(self, status, text, headers=()):
        self.send_response(status)
        for name, value in {**dict(headers), "Content-Length": len(text)}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(text.encode())

    def log_message(self, *_):
        pass
