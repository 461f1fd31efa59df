"""Every kind of path on emulated GCS and S3."""

import gc
import gzip
import io
import json
import os
import random
import re
import subprocess
import sys
import threading
import time
from contextlib import suppress
from http.client import HTTPConnection

import boto3
import pytest

from tests.corpora import PAIRS, SOURCE, TARGET, made_up
from tests.integration.runners.servers import free_port, proxy, wait_for
from tests.runners.corpus import QUICK, ROWS
from wordweave import Aligner, files
from wordweave.core.errors import BusyError, ModelError
from wordweave.files import buckets, locks
from wordweave.files.locks import locked
from wordweave.store import folder as store

ELSEWHERE = "0123456789abcdef-1-01234567"  # the claim of a run on another machine

# A signal could stop it in the middle of a request, and the GCS emulator serves one at a time.
STALLS_AFTER_A_STEP = """
import signal
from wordweave.cli.main import run
from wordweave.store.folder import ModelWriter

save = ModelWriter.save_checkpoint

def save_and_stall(writer, manifest):
    save(writer, manifest)
    if manifest.steps:
        signal.pause()

ModelWriter.save_checkpoint = save_and_stall
run()
"""


DATA = random.Random(0).randbytes(11 << 20)


@pytest.fixture
def new_clients(monkeypatch):
    """For a test that changes how a store is reached."""
    monkeypatch.setattr(buckets, "_s3_settings", ())
    buckets._bucket.cache_clear()
    yield
    buckets._bucket.cache_clear()


@pytest.fixture
def line(remote, new_clients, monkeypatch):
    """The connection to the store, through a proxy that counts and cuts downloads."""
    variable = "AWS_ENDPOINT_URL" if remote.startswith("s3") else "STORAGE_EMULATOR_HOST"
    with proxy(os.environ[variable]) as line:
        monkeypatch.setenv(variable, line.address)
        yield line


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(buckets, "_GCS_RETRY_SECONDS", 3)
    sleep = time.sleep
    monkeypatch.setattr(time, "sleep", lambda seconds: sleep(min(seconds, 0.5)))


def upload(folder, paths):
    for path in paths:
        files.write(f"{folder}/{path.name}", path.read_bytes())
    return [f"{folder}/{path.name}" for path in paths]


def grow(folder, count):
    text = "".join(f"{source} ||| {target}\n" for source, target, _ in made_up(count))
    files.write(f"{folder}/corpus.txt", text.encode())
    return "update", f"{folder}/corpus.txt", "--model", f"{folder}/model", *QUICK, "--no-gate"


def test_links_are_those_of_local_files(cli, remote, corpus, links):
    inputs, model = upload(remote, corpus), f"{remote}/model"
    cli("align", *inputs, "--save", model, "-o", f"{remote}/l.gz", "--work-dir", f"{remote}/work")
    assert gzip.decompress(files.read(f"{remote}/l.gz")).decode() == links
    assert files.under(f"{remote}/work") == files.under(f"{model}/locks") == []

    cli("align", *inputs, "--model", model, "-o", f"{remote}/part.txt", "--output-shards", 2)
    assert b"".join(map(files.read, files.match(f"{remote}/part*"))).decode() == links
    found = Aligner.load(model).align(ROWS[0][0].split(), ROWS[0][1].split()).links
    assert " ".join(f"{i}-{j}" for i, j in found) == links.splitlines()[0]


def test_a_large_object_is_written_in_parts_and_read_like_a_file(remote, monkeypatch):
    monkeypatch.setattr(buckets, "_S3_PART_BYTES", 8 << 20)
    with files.create(f"{remote}/large") as stream:
        stream.write(DATA[:-100])
        stream.write(DATA[-100:])
    rng, file = random.Random(1), io.BytesIO(DATA)
    with files.open_file(f"{remote}/large") as stream:
        assert stream.seek(-10, io.SEEK_END) == len(DATA) - 10
        assert (stream.read(50), stream.read(50), stream.read()) == (DATA[-10:], b"", b"")
        for _ in range(12):
            at = rng.randrange(len(DATA))
            assert stream.seek(at) == file.seek(at)
            for size in rng.choices([-1, 1, 100, 9000, 70_000, 5 << 20], k=3):
                assert stream.read(size) == file.read(size)
                assert stream.tell() == file.tell()


def test_a_head_is_one_request_and_the_whole_takes_few(remote, line):
    files.write(f"{remote}/large", DATA)
    with files.open_file(f"{remote}/large") as stream:
        head = stream.read(10)
        assert len(line.downloads) == 1 and line.downloads[0].size < len(DATA) / 2
        assert head + b"".join(stream) == DATA
    assert sum(each.size for each in line.downloads) == len(DATA) and len(line.downloads) <= 5


@pytest.mark.parametrize("read", [files.read, lambda path: b"".join(files.open_file(path))])
def test_a_cut_download_is_retried_but_not_for_ever(remote, impatient, line, read):
    files.write(f"{remote}/cut", DATA)
    line.cuts = [1 << 20, 0]
    assert read(f"{remote}/cut") == DATA
    assert line.cuts == []
    line.cuts = [0] * 100
    with pytest.raises(OSError) as raised:
        read(f"{remote}/cut")
    assert raised.value.filename == f"{remote}/cut" and "\n" not in str(raised.value)
    assert 80 < len(line.cuts) < 99


def test_an_object_that_is_replaced_while_it_is_read(remote, line):
    path = f"{remote}/corpus"
    files.write(path, DATA)
    with files.open_file(path) as stream:
        stream.read(10)
        files.write(path, DATA[::-1])
        # The GCS emulator ignores the generation that a request names; the service answers 404.
        line.gone = "".join(re.findall(r"generation=\d+", line.downloads[0].path))
        with pytest.raises(FileNotFoundError, match="Was replaced or removed"):
            stream.read()


@pytest.mark.parametrize("size", [3, len(DATA)])
def test_an_abandoned_output_leaves_the_old_one(remote, size, monkeypatch):
    monkeypatch.setattr(buckets, "_S3_PART_BYTES", 8 << 20)
    files.write(f"{remote}/links", b"old")
    with pytest.raises(KeyError), files.create(f"{remote}/links") as stream:
        stream.write(DATA[:size])
        stream.close()
        raise KeyError
    del stream
    gc.collect()
    assert (files.under(remote), files.read(f"{remote}/links")) == (["links"], b"old")
    if remote.startswith("s3"):
        assert "Uploads" not in boto3.client("s3").list_multipart_uploads(Bucket="corpora")


@pytest.mark.parametrize("origin", ["gs", "s3", "disk"])
def test_files_are_delivered_between_any_two_stores(remote, origin, tmp_path, request, monkeypatch):
    monkeypatch.setattr(buckets, "_S3_PART_BYTES", 8 << 20)
    outbox = f"{tmp_path if origin == 'disk' else request.getfixturevalue(f'{origin}_bucket')}/box"
    contents = {"empty": b"", "in/a folder": DATA}
    for name, data in contents.items():
        files.write(f"{outbox}/{name}", data)
    for folder in (f"{remote}/{origin}", str(tmp_path / "delivered")):
        files.write(f"{folder}/empty", b"older")
        files.deliver(outbox, folder, lambda: None)
        assert {name: files.read(f"{folder}/{name}") for name in files.under(folder)} == contents


def test_a_range_is_one_request_unless_it_is_cut(remote, impatient, line):
    files.write(f"{remote}/data", DATA[:1000])
    assert files.read_range(f"{remote}/data", 10, 300) == DATA[10:300]
    assert [each.size for each in line.downloads] == [290]
    line.cuts = [100]
    assert files.read_range(f"{remote}/data", 10, 300) == DATA[10:300]
    assert line.cuts == []


def test_many_objects_are_removed_in_few_requests(remote, monkeypatch):
    paths = [f"{remote}/{number}" for number in range(103)]
    for path in paths:
        files.write(path, b"-")
    requests, send = [], HTTPConnection.putrequest

    def counted(connection, method, url, **options):
        # Google's client looks the bucket up for its traces, from a thread of its own, at any time.
        if not url.startswith("/storage/v1/b/corpora?"):
            requests.append(method)
        send(connection, method, url, **options)

    monkeypatch.setattr(HTTPConnection, "putrequest", counted)
    files.remove(paths[1:])
    assert requests == ["POST"] * (2 if remote.startswith("gs") else 1)
    assert files.under(remote) == ["0"]


def test_an_empty_object(remote):
    with files.create(f"{remote}/links"):
        pass
    assert files.read(f"{remote}/links") == files.open_file(f"{remote}/links").read(9) == b""


def test_odd_names_are_kept_and_removed_alone(remote):
    names = sorted(["a?b#1", "a*", "ab", "x:y@z", "100% +", "a//b"])
    for name in names:
        with files.create(f"{remote}/{name}") as stream:
            stream.write(name.encode())
    assert [files.read(f"{remote}/{x}").decode() for x in files.under(remote)] == names
    files.remove([f"{remote}/a*", f"{remote}/absent"])
    assert files.under(remote) == [name for name in names if name != "a*"]


def test_globs_work_as_on_a_disk(remote):
    for name in ("a.en", "b[1] é.en", "deep/c.en", "a.fr"):
        files.write(f"{remote}/{name}", b"12")
    assert files.match(f"{remote}/*.en") == {f"{remote}/a.en": 2, f"{remote}/b[1] é.en": 2}
    assert list(files.match(f"{remote}/b[1] é.en")) == [f"{remote}/b[1] é.en"]
    assert list(files.match(f"{remote}/*/?.en")) == [f"{remote}/deep/c.en"]
    files.write(f"{remote}/deep/er/d.en", b"12")
    everywhere = [f"{remote}/{name}" for name in ("a.en", "deep/c.en", "deep/er/d.en")]
    assert list(files.match(f"{remote}/**/?.en")) == everywhere
    assert list(files.match(f"{remote}/deep/**")) == everywhere[1:]


def test_outputs_are_replaced_together(cli, remote):
    paths = [f"{remote}/kept.src", f"{remote}/kept.tgt.gz"]
    files.write(paths[0], b"old")
    with pytest.raises(KeyboardInterrupt), files.replaced_together(paths) as stand_ins:
        files.write(stand_ins[0], b"new")
        raise KeyboardInterrupt
    assert (files.under(remote), files.read(paths[0])) == (["kept.src"], b"old")
    cli("sentences", SOURCE, TARGET, "-o", *paths)
    assert files.under(remote) == ["kept.src", "kept.tgt.gz"]
    sides = files.read(paths[0]), gzip.decompress(files.read(paths[1]))
    assert sides[0].count(b"\n") == sides[1].count(b"\n") == len(PAIRS)


def test_a_removed_version_can_be_read_for_a_while(cli, remote, monkeypatch):
    model = store.ModelFolder(f"{remote}/model")
    files.write(f"{model.path}/locks/notes", b"mine")
    cli(*grow(remote, 40))
    first = model.open()
    for removed in ([1], []):
        report = cli(*grow(remote, 60), "--keep", 1, "--json").out
        assert json.loads(report)["removed_versions"] == removed
        assert [each.version for each in model.versions()] == [2]
        model.verify(first)
    assert (
        "part of the model"
        in cli("lexicon", "--model", model.path, "-o", f"{model.path}/held.parquet", status=2).err
    )

    monkeypatch.setattr(store, "GRACE_SECONDS", 0)
    cli(*grow(remote, 60))
    assert not files.under(f"{model.path}/version-0001")
    assert files.under(f"{model.path}/locks") == ["notes"]
    with pytest.raises(ModelError, match="was removed while it was in use"):
        model.verify(first)


def test_mistakes_are_one_line(cli, remote, corpus):
    absent = f"{remote[:2]}://absent/x"
    for arguments, message in [
        (("align", f"{remote}/none"), f"{remote}/none: no such file"),
        (("align", *corpus, "-o", absent), f"{absent}: No such bucket"),
        (("align", *corpus, "-o", f"{remote}/"), "Is a folder"),
        (("info", f"{remote}/none"), "no wordweave model here"),
        (("info", absent), "No such bucket"),
    ]:
        [line] = cli(*arguments, status=2).err.splitlines()
        assert message in line


def test_beams_s3_options_are_used(cli, s3_bucket, corpus, new_clients, monkeypatch):
    model, endpoint = f"{s3_bucket}/options", os.environ["AWS_ENDPOINT_URL"]
    links = cli("align", *corpus, *QUICK, "--save", model).out
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{free_port()}")
    buckets._bucket.cache_clear()
    assert cli("align", *corpus, "--model", model, f"--s3_endpoint_url={endpoint}").out == links


def test_an_aws_profile_is_used(cli, s3_bucket, new_clients, tmp_path, monkeypatch):
    (tmp_path / "config").write_text(
        f"[profile mt]\nendpoint_url = {os.environ['AWS_ENDPOINT_URL']}\n"
        "aws_access_key_id = testing\naws_secret_access_key = testing\n"
    )
    monkeypatch.setenv("AWS_CONFIG_FILE", str(tmp_path / "config"))
    monkeypatch.setenv("AWS_SHARED_CREDENTIALS_FILE", str(tmp_path / "none"))
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    [line] = cli("info", f"{s3_bucket}/profile", status=2).err.splitlines()
    assert "Access denied: Unable to locate credentials" in line

    buckets._bucket.cache_clear()
    monkeypatch.delenv("AWS_ENDPOINT_URL")
    monkeypatch.setenv("AWS_PROFILE", "mt")
    files.write(f"{s3_bucket}/profile/links", b"0-0")
    assert files.read(f"{s3_bucket}/profile/links") == b"0-0"


def test_update_info_and_rollback(cli, remote):
    cli(*grow(remote, 40))
    assert json.loads(cli(*grow(remote, 60), "--json").out)["new_pairs"] == 20
    model = f"{remote}/model"
    assert "ibm1" in cli("info", model).out
    assert files.read(f"{model}/manifest.json") == files.read(f"{model}/version-0002/manifest.json")
    cli("rollback", model)
    assert files.read(f"{model}/manifest.json") == files.read(f"{model}/version-0001/manifest.json")


def test_a_second_update_is_refused_and_a_killed_one_resumes(cli, remote, tmp_path):
    update, model = grow(remote, 40), f"{remote}/model"
    first = subprocess.Popen([sys.executable, "-c", STALLS_AFTER_A_STEP, *update, "-q"])
    try:
        wait_for(lambda: files.exists(f"{model}/version-0001/step-01/manifest.json"))
        assert "another wordweave run is writing" in cli(*update, status=3).err
    finally:
        first.kill()
        first.wait()
    assert files.under(f"{model}/locks") and not files.exists(f"{model}/manifest.json")
    assert "step 1/" not in cli(*update).err
    expected = cli("align", update[1], *QUICK).out
    assert cli("align", update[1], "--model", model).out == expected


def test_another_machines_lock_holds_while_renewed_and_then_lapses(remote, monkeypatch):
    monkeypatch.setattr(locks, "_ATTEMPTS", 1)
    files.write(f"{remote}/locks/{ELSEWHERE}", b"held")
    with pytest.raises(BusyError), locked(remote):
        pass
    monkeypatch.setattr(locks, "LEASE_SECONDS", 3)
    wait_for(lambda: _can_lock(remote))
    assert files.under(remote) == []

    with locked(remote) as check:
        [claim] = (path for path in files.under(remote) if not path.endswith(".alive"))

        def outlived():
            written = buckets.modified(remote)
            return max(written.values()) > written[f"{remote}/{claim}"] + 4

        wait_for(outlived)
        assert not _can_lock(remote)
        check()


def test_a_newcomer_does_not_disturb_the_holder_but_a_takeover_does(remote):
    with locked(remote) as check:
        [claim] = files.under(remote)
        files.write(f"{remote}/locks/{ELSEWHERE}", b"held")
        check()
        files.remove([f"{remote}/{claim}"])
        with pytest.raises(BusyError, match="taken the model over"):
            check()


def test_racing_runs_never_share_the_lock(remote):
    inside, seen = [], []

    def run():
        with suppress(BusyError), locked(remote):
            inside.append(None)
            files.under(remote)
            seen.append(len(inside))
            inside.pop()

    threads = [threading.Thread(target=run) for _ in range(3)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert set(seen) == {1}


def _can_lock(folder):
    try:
        with locked(folder):
            return True
    except BusyError:
        return False
