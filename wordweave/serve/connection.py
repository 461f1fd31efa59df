"""Limits on HTTP connections that uvicorn has no options for.

Its `limit_concurrency` refuses requests but keeps any number of connections, its only timeout is
between requests, and only its slower parser, h11, limits the size of headers.
"""

import asyncio
import json
from collections import deque
from http import HTTPStatus
from typing import Any, NamedTuple

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol, RequestResponseCycle

HEADER_BYTES = 64 << 10
UNANSWERED = 1000  # requests that one connection may send ahead of their answers
STOP_SECONDS = 3.0  # replaces the timeout once the server is stopping


class Limits(NamedTuple):
    """The server's configurable limits."""

    body_bytes: int
    connections: int
    seconds: float  # for a client to read an answer, and to send its next request


class Connection(HttpToolsProtocol):
    """One client's connection. It is dropped if the client sends too much or stalls."""

    def __init__(self, limits: Limits, **arguments: Any) -> None:
        super().__init__(**arguments)
        self._most_connections, self._seconds = limits.connections, limits.seconds
        self._timer: asyncio.TimerHandle | None = None
        self._unanswered: deque[RequestResponseCycle] = deque()
        self._header_bytes = 0  # received since the last part of a body or the end of a header

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._restart_timer()
        if len(self.connections) > self._most_connections:
            self.connections.discard(self)
            self._refuse(503, f"the server has its limit of {self._most_connections} connections")
            transport.close()

    def connection_lost(self, exc: Exception | None) -> None:
        if self._timer:
            self._timer.cancel()
        for cycle in self._unanswered:  # uvicorn tells only the last, and the first would fail
            cycle.disconnected = True
            cycle.message_event.set()
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        # After a refusal the rest is discarded. Closing at once could lose the refusal.
        while data and self._header_bytes < HEADER_BYTES and not self.transport.is_closing():
            room = HEADER_BYTES - self._header_bytes
            part, data = data[:room], data[room:]
            self._header_bytes += len(part)
            super().data_received(part)
            too_long = self._header_bytes == HEADER_BYTES
            if len(self._unanswered) > (0 if too_long else UNANSWERED):
                self.transport.abort()
            elif too_long and not self.transport.is_closing():
                self._refuse(431, f"the headers are over the limit of {HEADER_BYTES} bytes")

    def on_headers_complete(self) -> None:
        super().on_headers_complete()
        self._header_bytes = 0
        self._unanswered.append(self.cycle)

    def on_body(self, body: bytes) -> None:
        super().on_body(body)
        self._header_bytes = 0

    def on_response_complete(self) -> None:
        self._unanswered.popleft()
        self._restart_timer()
        super().on_response_complete()

    def shutdown(self) -> None:
        self._seconds = min(self._seconds, STOP_SECONDS)
        self._restart_timer()
        super().shutdown()

    def _restart_timer(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = self.loop.call_later(self._seconds, self._time_out)

    def _time_out(self) -> None:
        has_request = self._unanswered and not self._unanswered[0].more_body
        if has_request and not self.flow.write_paused:  # the client is waiting for the server
            self._restart_timer()
        else:
            self.transport.abort()  # `close` would wait for the client to read

    def _refuse(self, status: int, error: str) -> None:
        body = json.dumps({"error": error})
        self.transport.write(
            f"HTTP/1.1 {status} {HTTPStatus(status).phrase}\r\ncontent-type: application/json\r\n"
            f"content-length: {len(body)}\r\nconnection: close\r\n\r\n{body}".encode()
        )
        self.transport.write_eof()
