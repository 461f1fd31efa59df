"""The server's limits on clients that send too much or stall, on loopback."""

import json
import math
import signal
import socket
import time
from contextlib import ExitStack, suppress
from http.client import HTTPResponse

import pytest

from tests.integration.test_serve import PAIR, serving
from wordweave.api.aligner import Aligner, choose
from wordweave.core.errors import InputError
from wordweave.serve.app import _json
from wordweave.serve.messages import AlignRequest
from wordweave.serve.service import Version

HEALTH = b"GET /health HTTP/1.1\r\nHost: a\r\n\r\n"
PATIENCE = 20  # seconds after which a test gives up


def post(content, path="/align"):
    body = json.dumps(content)
    head = f"POST {path} HTTP/1.1\r\nContent-Type: application/json\r\nContent-Length: {len(body)}"
    return f"{head}\r\n\r\n{body}".encode()


LARGE = post(PAIR | {"id": "a" * 16_000_000})  # its answer is more than sockets can buffer
STALLS = {
    "silent": b"",
    "in the headers": HEALTH[:-5],
    "in the body": post(PAIR)[:-5],
    "in a second request": HEALTH + HEALTH[:-5],
    "not reading": LARGE,
    "not reading, with more requests": LARGE + HEALTH * 3,
}


def connect(server, sent=b""):
    connection = socket.create_connection(("127.0.0.1", server.port), PATIENCE)
    connection.sendall(sent)
    return connection


def answer(connection):
    response = HTTPResponse(connection)
    response.begin()
    return response.status, json.loads(response.read())


def wait_for_room(server):
    for _ in range(10 * PATIENCE):
        with suppress(ConnectionError):
            if server.send("/health")[0] == 200:
                return
        time.sleep(0.1)
    pytest.fail("the server kept the connection")


@pytest.fixture(scope="module")
def started(example):
    limits = "--timeout=2", "--max-connections=1", "--max-bytes=20000000"
    with serving(example.model, *limits) as server:
        yield server


@pytest.fixture
def server(started):
    """A server with room for one connection, which is free."""
    wait_for_room(started)
    time.sleep(0.2)  # for it to see that the last one is closed
    return started


@pytest.mark.parametrize(("size", "status"), [(65_536, 200), (65_537, 431), (5_000_000, 431)])
@pytest.mark.parametrize("filler", [b"a", b"a\r\nX: "])
def test_the_size_of_headers(server, size, status, filler):
    head = (HEALTH[:-4] + filler * ((size - 50) // len(filler))).ljust(size - 4, b"a")
    with connect(server, head + b"\r\n\r\n") as client:
        assert answer(client)[0] == status


@pytest.mark.parametrize("stall", STALLS)
def test_a_stalled_connection_holds_its_place_only_until_the_timeout(server, stall):
    with connect(server, STALLS[stall]):
        with connect(server) as second:
            assert answer(second) == (503, {"error": "the server has its limit of 1 connections"})
        wait_for_room(server)


@pytest.mark.parametrize("start", [HEALTH[:-4], post({"id": "a" * 1000})[:-1000]])
def test_a_trickle_does_not_extend_the_timeout(server, start):
    with connect(server, start) as client, pytest.raises(ConnectionError):
        for _ in range(10 * PATIENCE):
            client.sendall(b"a")
            time.sleep(0.1)


def test_a_connection_in_use_outlasts_the_timeout(server):
    with connect(server) as client:
        for _ in range(12):
            client.sendall(post(PAIR))
            assert answer(client)[0] == 200
            time.sleep(0.25)


@pytest.mark.parametrize(("sent", "answered"), [(1000, 1000), (1500, 0)])
def test_requests_sent_ahead_of_their_answers(server, sent, answered):
    received = b""
    with connect(server, HEALTH * sent) as client, suppress(ConnectionResetError):
        received = client.makefile("rb").read()
    assert received.count(b"200 OK") == answered


@pytest.mark.parametrize("signals", [[signal.SIGTERM], [signal.SIGINT] * 2])
def test_a_stop_with_open_connections_is_quiet(example, signals):
    with serving(example.model, "--max-bytes=20000000") as server, ExitStack() as stack:
        for sent in [*STALLS.values(), *[STALLS["in the body"]] * 20]:
            stack.enter_context(connect(server, sent))
        late = stack.enter_context(connect(server, post(PAIR)[:-5]))
        server("/health")
        for each in signals:
            server.process.send_signal(each)
            time.sleep(0.3)
        if len(signals) == 1:
            late.sendall(post(PAIR)[-5:])
            assert answer(late)[0] == 200
        server.process.wait(PATIENCE)
        assert server.process.stderr.read() == "wordweave: interrupted\n"


def test_a_score_that_is_no_number_is_null():
    assert _json({"score": [math.nan, -math.inf, 1.5]}).body == b'{"score":[null,null,1.5]}'


def test_pairs_that_fail_only_together_fail_only_as_one_clients_batch(example, monkeypatch):
    version, align_batch = (
        Version(choose(example.model, None, None, None, None, None)),
        Aligner.align_batch,
    )

    def refuse_many(self, pairs):
        if len(pairs := list(pairs)) > 2:
            raise InputError("the sides are swapped")
        return align_batch(self, pairs)

    monkeypatch.setattr(Aligner, "align_batch", refuse_many)
    requests = [AlignRequest(**PAIR) for _ in range(3)]
    assert all(each["links"] for each in version.answer(requests))
    with pytest.raises(InputError, match="swapped"):
        version.answer(requests, one_client=True)
