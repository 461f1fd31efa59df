"""The routes, on FastAPI and uvicorn."""

import asyncio
import json
import logging
import socket
from collections.abc import Mapping
from functools import partial
from typing import Any

import uvicorn
from fastapi import FastAPI, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from wordweave.core.errors import InputError, SettingError
from wordweave.core.version import VERSION
from wordweave.serve import messages
from wordweave.serve.connection import Connection, Limits
from wordweave.serve.messages import Answers, Batch, Failure, Health, Request, explain
from wordweave.serve.service import Json, Service

_ROUTES = {
    "align": (messages.AlignRequest, messages.AlignAnswer),
    "check": (messages.CheckRequest, messages.CheckAnswer),
    "project": (messages.ProjectRequest, messages.ProjectAnswer),
    "lookup": (messages.LookupRequest, messages.LookupAnswer),
}


class _Queue:
    """Groups the single requests that arrive while others are answered, to answer them together."""

    def __init__(self, service: Service) -> None:
        self._service = service
        self._waiting: list[tuple[Request, asyncio.Future[Json]]] = []
        self._worker: asyncio.Task[None] | None = None

    async def answer(self, request: Request) -> Json:
        """Queue a request, and wait for its answer."""
        future: asyncio.Future[Json] = asyncio.Future()
        self._waiting.append((request, future))
        if self._worker is None or self._worker.done():
            self._worker = asyncio.create_task(self._work())
        return await asyncio.shield(future)

    async def _work(self) -> None:
        while batch := self._waiting:
            self._waiting = []
            try:
                requests, version = [request for request, _ in batch], self._service.version
                if version.is_quick(requests):  # a thread would only take turns at the GIL
                    answers = version.answer(requests)
                else:
                    answers = await asyncio.to_thread(version.answer, requests)
            except Exception as error:
                for _, future in batch:
                    future.set_exception(error)
            else:
                for (_, future), answer in zip(batch, answers, strict=True):
                    future.set_result(answer)


def create_app(service: Service, max_bytes: int) -> FastAPI:
    """Return the web application, which takes bodies of up to `max_bytes`."""
    app = FastAPI(
        title="wordweave",
        version=VERSION,
        docs_url=None,  # its page would load scripts from another host
        redoc_url=None,
        max_body_size=max_bytes,
        telemetry={"tracing": False, "metrics": False, "logs": False, "auto_configure": False},
        responses={422: {"model": Failure}},
    )
    for name, (request, answer) in _ROUTES.items():
        _add_routes(app, service, name, request, answer)

    @app.get("/health")
    async def health() -> Health:
        return Health(status="stale" if service.trouble else "ok", version=service.version.number)

    @app.exception_handler(RequestValidationError)
    async def malformed(_: Any, error: RequestValidationError) -> Response:
        return _json({"error": explain(error.errors())}, 422)

    @app.exception_handler(HTTPException)
    async def refused(_: Any, error: HTTPException) -> Response:
        return _json({"error": error.detail}, error.status_code, error.headers)

    return app


def _add_routes(app: FastAPI, service: Service, name: str, kind: Any, answer: Any) -> None:
    queue = _Queue(service)

    @app.post(f"/{name}", name=name, response_model=answer)
    async def single(request: kind) -> Response:
        found = await queue.answer(request)
        return _json(found, 422 if "error" in found else 200)

    # Not async, so it runs on a thread of its own and single requests need not wait for it.
    @app.post(f"/{name}/batch", name=f"{name}_batch", response_model=Answers[answer])
    def batch(batch: Batch[kind]) -> Response:
        try:
            return _json({"answers": service.version.answer(batch.requests, one_client=True)})
        except InputError as error:
            return _json({"error": str(error)}, 422)


def _json(content: Json, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    try:
        text = json.dumps(content, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
    except ValueError:  # JSON has no NaN or infinity, so such a score becomes null
        return _json(
            json.loads(json.dumps(content), parse_constant=lambda _: None), status, headers
        )
    return Response(text.encode(errors="replace"), status, headers, "application/json")


def listen(host: str, port: int) -> socket.socket:
    """Open a listening socket, or raise SettingError."""
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family, backlog=2048)
    except (OSError, OverflowError) as error:
        raise SettingError(f"cannot listen on {host}, port {port}: {error}") from None


def serve(service: Service, listener: socket.socket, limits: Limits) -> None:
    """Serve until a signal arrives, and then finish the requests that have begun."""
    config = uvicorn.Config(
        create_app(service, limits.body_bytes),
        loop="uvloop",
        http=partial(Connection, limits),  # type: ignore[arg-type]
        ws="none",
        lifespan="off",
        proxy_headers=False,
        log_level="error",  # its warnings are about clients, who could fill the log with them
        access_log=False,
        timeout_keep_alive=5,
        timeout_graceful_shutdown=30,
    )
    logging.getLogger("uvicorn.error").addFilter(_is_not_cancellation)
    with service.following():
        uvicorn.Server(config).run([listener])


def _is_not_cancellation(record: logging.LogRecord) -> bool:
    """Return False for the traceback of a request that shutdown cancelled."""
    return not (record.exc_info and isinstance(record.exc_info[1], asyncio.CancelledError))
