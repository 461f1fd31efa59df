"""`wordweave serve` as a process on loopback."""

import json
import math
import re
import shutil
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import asdict
from http.client import HTTPConnection
from itertools import groupby

import pytest

from tests.conftest import ROOT
from tests.corpora import PAIRS, parse_links, write_pairs
from wordweave import Aligner

PAIR = {"source": "My sister reads.", "target": "Ma sœur lit."}
JSON = {"Content-Type": "application/json"}


class Client:
    def __init__(self, port, process):
        self.port, self.process = port, process

    def send(self, path, body=None, headers=JSON):
        with closing(HTTPConnection("127.0.0.1", self.port, timeout=120)) as connection:
            connection.request("GET" if body is None else "POST", path, body, headers)
            response = connection.getresponse()
            return response.status, response.read()

    def __call__(self, path, content=None, status=200):
        found, body = self.send(path, None if content is None else json.dumps(content))
        assert found == status, body
        content = json.loads(body)
        json.dumps(content, allow_nan=False, ensure_ascii=False).encode()  # raises if not valid
        return content

    def wait_for(self, **health):
        deadline = time.monotonic() + 120
        while self("/health") != health:
            assert time.monotonic() < deadline
            time.sleep(0.05)


@contextmanager
def serving(model, *options):
    command = [sys.executable, "-m", "wordweave", "serve", "--model", model, "--port=0", *options]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            line = process.stderr.readline()
            assert "on http://127.0.0.1:" in line
            yield Client(int(line.rpartition(":")[2]), process)
        finally:
            process.terminate()
        assert "Traceback" not in process.stderr.read()


@pytest.fixture(scope="module")
def ask(example):
    with serving(example.model, "--max-bytes=50000") as client:
        yield client


def test_concurrent_and_batched_requests_get_their_own_links(ask, example):
    requests = [
        {"id": k, "source": x.split(), "target": y.split()} for k, (x, y) in enumerate(PAIRS)
    ]
    with ThreadPoolExecutor(16) as pool:
        answers = list(pool.map(lambda request: ask("/align", request), requests))
    assert [list(map(tuple, x["links"])) for x in answers] == parse_links(example.links)
    assert [x["id"] for x in answers] == list(range(len(PAIRS)))
    assert ask("/align/batch", {"requests": requests}) == {"answers": answers}


def test_findings_and_support_are_those_of_python(ask, example):
    aligner, pair = Aligner.load(example.model), ("The cat has %d books .", "Le chien a 3 livres .")
    request, glossary = dict(zip(PAIR, pair, strict=True)), {"cat": ["chat", "matou"]}
    found = ask("/check", request | {"glossary": glossary})["findings"]
    assert found == list(map(asdict, aligner.check(*pair, glossary=glossary)))
    assert {"placeholder", "term"} <= {x["kind"] for x in found}
    assert "source_support" not in ask("/align", request)
    support = ask("/align", request | {"support": True})["target_support"]
    assert support == pytest.approx(aligner.align(*pair).target_support, abs=1e-4)


def test_the_examples_of_the_docs(ask):
    page = (ROOT / "docs/serving.md").read_text("utf-8")
    rows = re.findall(r"^\| `(/\w+)` \| `(.*?)` \| `(.*?)` \|$", page, re.MULTILINE)
    assert len(rows) == 7
    for path, request, shown in rows:
        pattern = re.escape(shown.replace(": ", ":").replace(", ", ",")).replace("…", ".*")
        assert re.fullmatch(pattern, ask.send(path, request.encode())[1].decode())


@pytest.mark.parametrize(
    ("path", "request_", "message"),
    [
        ("/align", {"source": "a"}, "target: Field required"),
        ("/align", {"source": 1, "target": "a"}, "source: give a string, or a list"),
        ("/align", {"source": [None], "target": "a"}, "source: give a string, or a list"),
        ("/align", PAIR | {"sorce": "a"}, "sorce: Extra"),
        ("/align", PAIR | {"source": "a " * 3000}, "limit of 2048"),
        ("/align", PAIR | {"source": "\ud800"}, "nicode"),
        ("/align", PAIR | {"source": ["\ud800"]}, "nicode"),
        ("/align", PAIR | {"id": math.nan}, "id: Value error, a number is NaN"),
        ("/align", PAIR | {"id": {"a": [-math.inf]}}, "infinite"),
        ("/align", PAIR | {"id": {"\ud800": 1}}, "nicode"),
        ("/align", PAIR | {"\ud800": 1}, "nicode"),
        ("/align", PAIR | {"id": json.loads("[" * 101 + "]" * 101)}, "nested over 100"),
        ("/align", {"id": math.nan}, "NaN"),
        ("/project", PAIR | {"spans": [[0, 2, math.inf]]}, "infinite"),
        ("/project", PAIR | {"labels": ["\udc00"] * 4}, "nicode"),
        ("/project", PAIR | {"labels": [1] * 4, "fill": math.nan}, "NaN"),
        ("/align", ["a", "b"], "give a JSON object"),
        ("/project", PAIR | {"spans": [[0, 99]]}, "outside the source"),
        ("/project", PAIR | {"spans": [{"end": {}}]}, "not a span"),
        ("/project", PAIR | {"labels": ["O"]}, "1 labels for 4 tokens"),
        ("/project", PAIR | {"source": ["a"]}, "spans or labels"),
        ("/check", PAIR | {"source": ["a"]}, "source: Input should be a valid string"),
        ("/check", PAIR | {"source": "a " * 3000}, "limit of 2048"),
        ("/check", PAIR | {"min_probability": 1}, "min_probability"),
        ("/lookup", {"text": "my sister"}, "one word"),
        ("/lookup", PAIR | {"text": "cat"}, "not in the source"),
        ("/lookup", {"text": "cat", "limit": 0}, "limit"),
    ],
)
def test_a_bad_request_gets_its_own_error(ask, path, request_, message):
    assert message in ask(path, request_, 422)["error"]
    good = {"text": "cat"} if path == "/lookup" else PAIR
    answers = ask(f"{path}/batch", {"requests": [good, request_, good]})["answers"]
    assert answers[0] == answers[2] == ask(path, good) and message in answers[1]["error"]


def test_bodies_that_are_no_request(ask):
    for body in (b"{oops", b"\xff", b"", b"[" * 40_000):
        status, answer = ask.send("/align", body)
        assert status in (400, 422) and json.loads(answer)["error"]
    assert b"too large" in ask.send("/align", '{"id": 1e999, "source": "a", "target": "b"}')[1]
    form = {"Content-Type": "application/x-www-form-urlencoded"}
    assert b"Content-Type" in ask.send("/align", json.dumps(PAIR), form)[1]
    assert ask.send("/align", b" " * 50_001)[0] == 413
    assert ask.send("/align", iter([b" " * 50_001]))[0] == 413  # chunked, without a length
    assert ask("/nowhere", status=404)["error"]


def test_openapi_describes_every_route(ask):
    described = ask("/openapi.json")
    routes = {f"/{x}{y}" for x in ("align", "check", "project", "lookup") for y in ("", "/batch")}
    assert set(described["paths"]) == routes | {"/health"}
    fields = described["components"]["schemas"]["AlignAnswer"]["properties"]
    assert set(fields) == set(ask("/align", PAIR | {"id": 1, "support": True}))


def test_a_reversed_model_takes_the_sides_the_other_way_round(ask, example):
    swapped = {"source": PAIR["target"], "target": PAIR["source"]}
    with serving(example.model, "--reverse-model") as other:
        links = other("/align", swapped)["links"]
        assert other("/lookup", {"text": "sœur"})["translations"][0]["text"] == "sister"
    assert sorted(x[::-1] for x in links) == sorted(ask("/align", PAIR)["links"])


def test_a_port_in_use(ask, cli, example):
    command = "serve", "--model", example.model, "--port", ask.port
    assert "cannot listen on 127.0.0.1" in cli(*command, status=2).err


def test_updates_and_rollbacks_drop_no_request(cli, example, tmp_path):
    model, stop = shutil.copytree(example.model, tmp_path / "model"), threading.Event()
    grown = write_pairs(tmp_path, [*PAIRS, *((f"a zebra {k}", f"un zèbre {k}") for k in range(9))])

    def keep_asking():
        versions = []
        while not stop.wait(0.005):
            versions.append(ask("/align", PAIR)["version"])
        return [version for version, _ in groupby(versions)]

    def zebra():
        return [x["text"] for x in ask("/lookup", {"text": "Zebra"})["translations"]]

    with serving(model) as ask, ThreadPoolExecutor(2) as pool:
        askers = [pool.submit(keep_asking) for _ in range(2)]
        try:
            cli("update", *grown, "--model", model, "--no-gate")
            ask.wait_for(status="ok", version=2)
            assert zebra()[0] == "zèbre"
            cli("rollback", model)
            ask.wait_for(status="ok", version=1)
            shutil.rmtree(model)
            ask.wait_for(status="stale", version=1)
            assert not zebra() and ask("/lookup", PAIR | {"text": "sister"})["translations"]
        finally:
            stop.set()
        assert [asker.result() for asker in askers] == [[1, 2, 1]] * 2
