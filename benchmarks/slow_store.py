"""A relay before an S3 server on this machine, which delays each request and keeps a log."""

import re
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from socketserver import BaseRequestHandler, ThreadingTCPServer
from threading import Thread

_REQUEST = re.compile(rb"([A-Z]+ /\S*) HTTP/1.1\r\n")


@dataclass
class Request:
    line: str
    began: float
    size: int = 0  # in bytes, both ways


class SlowStore(ThreadingTCPServer):
    """Listens on loopback, at `url`. `on_request` is called with each Request as it arrives."""

    daemon_threads, block_on_close, request_queue_size = True, False, 256

    def __init__(self, port: int, delay: float) -> None:
        super().__init__(("127.0.0.1", 0), _Connection)
        self.port, self.delay = port, delay
        self.url = f"http://127.0.0.1:{self.server_address[1]}"
        self.on_request: Callable[[Request], None] = lambda request: None
        Thread(target=self.serve_forever, daemon=True).start()


class _Connection(BaseRequestHandler):
    def handle(self) -> None:
        with socket.create_connection(("127.0.0.1", self.server.port)) as store, suppress(OSError):
            for end in (store, self.request):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            Thread(target=self._answer, args=(store,), daemon=True).start()
            while data := self.request.recv(1 << 20):
                if line := _REQUEST.match(data):
                    self.current = Request(line[1].decode(), time.monotonic())
                    self.server.on_request(self.current)
                    time.sleep(self.server.delay)
                self.current.size += len(data)
                store.sendall(data)
            store.shutdown(socket.SHUT_RDWR)

    def _answer(self, store: socket.socket) -> None:
        with suppress(OSError):
            while data := store.recv(1 << 20):
                self.current.size += len(data)
                self.request.sendall(data)
            self.request.shutdown(socket.SHUT_RDWR)
