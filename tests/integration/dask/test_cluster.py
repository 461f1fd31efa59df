"""Commands on a Dask cluster give the bytes that they give locally, whatever happens to it."""

import base64
import gzip
import hashlib
import itertools
import re
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import apache_beam as beam
import pytest

import wordweave
from tests.corpora import PAIRS, made_up, write_lines, write_pairs
from tests.integration.dask.cluster import (
    ADDRESS,
    LAUNCHER,
    SCHEDULER,
    SERVICES,
    STORE,
    from_compose,
    wait_for,
)
from tests.transforms.test_parse import Chains
from wordweave import files
from wordweave.files import buckets
from wordweave.transforms import parse

DASK = ("--runner", "DaskRunner", "--dask_client_address", ADDRESS)
ON_CLUSTER = (*DASK, "--work-dir", "s3://corpora/work")
SHARDS = ("--shard-size", 5000)
BRIEF = (*SHARDS, "--method", "ibm1", "--set", "iterations=3")
E_STEP = r"GET .*/ids-\d+/"


def sides(folder, pattern="[ab]"):
    return f"{folder}/{pattern}.src", f"{folder}/{pattern}.tgt"


def tables(model):
    paths = [path for path in files.under(str(model)) if path.endswith(".parquet")]
    found = {path: files.read(f"{model}/{path}") for path in paths}
    assert len(found) > 4
    return found


@pytest.fixture(scope="module")
def local(cli, tmp_path_factory):
    """Three bitexts, of which `c` is for updating, and what local runs make of the others."""
    folder, rows = tmp_path_factory.mktemp("local"), made_up(24_000, words=900)
    for name, start, stop in (("a", 0, 12_000), ("b", 11_000, 22_000), ("c", 22_000, None)):
        write_pairs(folder, rows[start:stop], name)
    links = cli("align", *sides(folder), *SHARDS, "--save", folder / "model").out
    (folder / "links").write_text(links)
    cli("train", *sides(folder), *BRIEF, "--model", folder / "brief")
    return SimpleNamespace(folder=folder, links=links, brief=tables(folder / "brief"))


@pytest.fixture(scope="module")
def remote(local, store, client, connections):
    for path in (*local.folder.glob("?.*"), local.folder / "links"):
        files.write(f"{store}/{path.name}", path.read_bytes())
    return store


@pytest.fixture(scope="module")
def trained(cli, remote):
    cli("train", *sides(remote), *SHARDS, "--model", f"{remote}/model", *ON_CLUSTER)
    return f"{remote}/model"


def test_training_gives_the_local_tables(local, remote, trained, connections, client):
    assert tables(trained) == tables(local.folder / "model")
    assert not files.under(f"{remote}/work")
    assert {SCHEDULER, STORE} <= connections <= {SCHEDULER, STORE, LAUNCHER}
    assert client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)) == 0


def test_the_launcher_trains_on_a_sample_with_its_own_copy_of_the_model(cli, local, remote, relay):
    options = *BRIEF, "--set", "sample=0.05", "--set", "iterations=4"
    cli("train", *sides(local.folder), *options, "--model", local.folder / "sampled")
    cli(
        "train", *sides(remote), *options, "--model", f"{remote}/sampled", *ON_CLUSTER, relay.option
    )
    assert tables(f"{remote}/sampled") == tables(local.folder / "sampled")
    jobs = [re.search(r"\d+-([\w-]+)/tasks", x)[1] for x in relay.matching("PUT .*/tasks")]
    assert jobs == ["indexing", "reading", "step-3-4-ibm1", "step-4-4-ibm1"]
    assert relay.matching("/step-02/") and not relay.matching("/step-01/")


def test_a_beam_source_gives_the_local_tables(local, remote, relay):
    texts = ([local.folder / f"{x}.{side}" for x in "ab"] for side in ("src", "tgt"))
    lines = ("".join(path.read_text() for path in paths).splitlines() for paths in texts)
    wordweave.train(
        beam.Create(list(zip(*lines, strict=True))) | beam.Reshuffle(),
        model=f"{remote}/from-source",
        method="ibm1",
        settings={"iterations": 3},
        runner="dask",
        work_dir=f"{remote}/work",
        beam_options=[f"--dask_client_address={ADDRESS}", relay.option],
    )
    assert tables(f"{remote}/from-source") == local.brief
    assert relay.matching("PUT .*jsonl") and not relay.matching(f"{LAUNCHER} PUT .*jsonl")


def test_a_removal_has_the_checksum_that_every_store_knows(remote):
    sent = []
    files.write(f"{remote}/doomed", b"-")
    events = buckets._split(f"{remote}/doomed")[0].client.meta.events
    events.register("before-send.s3.DeleteObjects", lambda request, **_: sent.append(request))
    files.remove([f"{remote}/doomed"])
    assert base64.b64decode(sent[0].headers["Content-MD5"]) == hashlib.md5(sent[0].body).digest()
    assert not [name for name in sent[0].headers if "checksum" in name.lower()]
    assert not files.exists(f"{remote}/doomed")


def test_aligning_gives_the_local_links(cli, local, remote, trained, relay, network):
    # A bitext for each of the cluster's threads.
    arguments = *sides(remote, "?"), *SHARDS, "--model", trained, *ON_CLUSTER, relay.option
    relay.hold("PUT .*/parts-")
    with ThreadPoolExecutor() as pool:
        run = pool.submit(cli, "align", *arguments, "-o", f"{remote}/aligned")
        wait_for(lambda: run.done() or {x.split()[0] for x in relay.held} == set(network.workers))
        relay.release()
        run.result()
    assert {request.split()[0] for request in relay.held} == set(network.workers)
    last = cli("align", *sides(local.folder, "c"), "--model", local.folder / "model").out
    assert files.read(f"{remote}/aligned").decode() == local.links + last


def test_phrases_gives_the_local_table(cli, local, remote):
    for folder, options in ((local.folder, ()), (remote, ON_CLUSTER)):
        links, output = f"{folder}/links", f"{folder}/phrases"
        cli("phrases", *sides(folder), *SHARDS, "--links", links, "-o", output, *options)
    table = files.read(f"{remote}/phrases")
    assert table == (local.folder / "phrases").read_bytes()
    assert table.count(b"\n") > 1000


def test_filtering_keeps_the_local_pairs(cli, local, remote, trained):
    kept = cli("filter", *sides(local.folder, "c"), "--model", local.folder / "model").out
    assert cli("filter", *sides(remote, "c"), "--model", trained, *ON_CLUSTER).out == kept
    assert kept.count("\n") > 1000


def test_checking_gives_the_local_findings(cli, local, remote, trained):
    def findings(folder, model, *options):
        options = "--model", model, "--min-probability=0.001", *options
        return cli("check", *sides(folder, "c"), *options, status=4).out.replace(str(folder), "")

    found = findings(local.folder, local.folder / "model")
    assert findings(remote, trained, *ON_CLUSTER) == found and "omission" in found


def test_updating_gives_the_local_tables_and_links(cli, local, remote, trained):
    for folder, options in ((local.folder, ()), (remote, ON_CLUSTER)):
        model, output = f"{folder}/model", f"{folder}/new"
        cli("update", *sides(folder, "?"), *SHARDS, "--model", model, "-o", output, *options)
    updated = tables(trained)
    assert updated == tables(local.folder / "model")
    assert len({path.split("/")[0] for path in updated}) == 2
    assert files.read(f"{remote}/new") == (local.folder / "new").read_bytes() != b""


def test_parsing_gives_the_local_trees(cli, remote, client, monkeypatch):
    monkeypatch.setattr(parse, "SpacyParser", Chains)
    client.run(lambda: setattr(parse, "SpacyParser", Chains))
    arguments = "parse", f"{remote}/c.src", "--spacy", "chains"
    trees = cli(*arguments).out
    assert cli(*arguments, *ON_CLUSTER).out == trees
    assert trees.count("\t0\tdep\t") == 2000


def test_the_drop_ins_give_the_local_links(cli, remote, tmp_path):
    joint = write_lines(tmp_path / "joint", map(" ||| ".join, PAIRS))
    files.write(f"{remote}/joint", joint.read_bytes())
    links = cli("fast_align", "-i", joint).out
    assert cli("fast_align", "-i", f"{remote}/joint", *ON_CLUSTER).out == links
    assert links.count("-") > len(PAIRS)
    for folder, options in ((tmp_path, ()), (remote, ON_CLUSTER)):
        cli("eflomal-align", "-i", f"{folder}/joint", "-r", f"{folder}/reverse", *options)
    assert files.read(f"{remote}/reverse") == (tmp_path / "reverse").read_bytes() != b""


def test_the_compose_files_launcher(local, remote):
    entrypoint = from_compose(SERVICES["wordweave"]["entrypoint"])
    command = [word.replace("=/data", f"={remote}/work") for word in entrypoint]
    command += "train", *sides(remote), *map(str, BRIEF), "--model", f"{remote}/composed"
    subprocess.run(command, check=True)
    assert tables(f"{remote}/composed") == local.brief


def test_a_worker_is_killed_in_mid_step_and_another_joins(cli, local, remote, relay, network):
    arguments = *sides(remote), *BRIEF, "--model", f"{remote}/survivor", *ON_CLUSTER, relay.option
    relay.hold(E_STEP)
    with ThreadPoolExecutor() as pool:
        run = pool.submit(cli, "train", *arguments)

        def is_counting(worker):
            assert not run.done(), run.result()
            return any(request.startswith(f"{worker} ") for request in relay.held)

        try:
            wait_for(lambda: all(map(is_counting, network.workers)))
            network.kill(network.workers.pop())
            # The other is kept busy, so the dead one's work waits for the newcomer.
            network.workers.append(network.start_worker())
            wait_for(lambda: is_counting(network.workers[-1]))
        finally:
            relay.release()
        run.result()
    assert tables(f"{remote}/survivor") == local.brief


def test_a_command_waits_for_the_first_worker(local, remote, network, client):
    while network.workers:
        network.kill(network.workers.pop())
    wait_for(lambda: not client.nthreads())
    arguments = *sides(remote), *map(str, BRIEF), "--model", f"{remote}/patient", *ON_CLUSTER
    command = [sys.executable, "-m", "wordweave", "train", *arguments]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as launcher:
        said = launcher.stderr.readline()
        network.workers += network.start_worker(), network.start_worker(threads=2)
        launcher.communicate(timeout=240)
    assert "has no worker; waiting for one" in said
    assert launcher.returncode == 0
    assert tables(f"{remote}/patient") == local.brief


def test_the_store_cuts_connections(cli, local, remote, relay):
    numbers = {}

    def cutting(request):
        """A few of each kind, from the launcher and from workers, and never one twice."""
        host, method, path = request.split()
        number = next(numbers.setdefault((host == LAUNCHER, method), itertools.count()))
        return number in (1, 8, 20, 40) and not any(x.endswith(path) for x in relay.cut)

    relay.cutting = cutting
    model, output = f"{remote}/cut", f"{remote}/cut-links"
    cli("align", *sides(remote), *BRIEF, "--save", model, "-o", output, *ON_CLUSTER, relay.option)
    kinds = {(x.split()[0] == LAUNCHER, x.split()[1]) for x in relay.cut}
    assert kinds >= set(itertools.product((True, False), ("GET", "PUT")))
    assert tables(model) == local.brief
    links = cli("align", *sides(local.folder), "--model", local.folder / "brief").out
    assert files.read(output).decode() == links


@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGKILL], ids=["ctrl-c", "kill"])
def test_a_signal_stops_the_clusters_work(sent, local, remote, trained, relay, client):
    # A compressed file is one task, here of 240 blocks, which Dask would let run to its end.
    packed = [f"{remote}/packed.{side}.gz" for side in ("src", "tgt")]
    for path, plain in zip(packed, sides(local.folder, "a"), strict=True):
        files.write(path, gzip.compress(files.read(plain)))
    arguments = *packed, "--shard-size=50", "--model", trained, *ON_CLUSTER, relay.option

    def running():
        states = client.run(lambda dask_worker: [x.state for x in dask_worker.state.executing])
        return list(itertools.chain(*states.values()))

    relay.hold("PUT .*/parts-")
    command = [sys.executable, "-m", "wordweave", "align", *arguments]
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # `&` has it ignored
    ) as launcher:
        wait_for(lambda: relay.held or launcher.poll() is not None)
        launcher.send_signal(sent)
        wait_for(lambda: running() != ["executing"])
        assert running() == ["cancelled"]
        relay.release()
        said = launcher.communicate(timeout=240)[1].decode()
    if sent == signal.SIGINT:
        assert (launcher.returncode, said) == (130, "wordweave: interrupted\n")
    else:
        wait_for(lambda: not running())
        files.remove_folder(f"{remote}/work")
    assert not running()
    assert len(relay.matching("PUT .*/parts-")) <= 7  # three for each thread, and one waiting
    assert not files.under(f"{remote}/work")


def test_a_workers_error_is_one_line(cli, remote, trained):
    files.write(f"{remote}/short.src", b"a\nb\n")
    files.write(f"{remote}/short.tgt", b"a\n")
    arguments = "align", *sides(remote, "short"), "--model", trained
    assert cli(*arguments, *ON_CLUSTER, status=2).err == cli(*arguments, status=2).err


def test_a_path_that_workers_lack_is_named(cli, remote, tmp_path):
    said = cli("align", *sides(remote), *DASK, "--work-dir", tmp_path, status=2).err
    assert re.fullmatch(f"wordweave: error: .*{tmp_path}.*workers.*\n", said)
    source, target = write_pairs(tmp_path, PAIRS)
    said = cli("align", source, target, *ON_CLUSTER, status=2).err
    assert said.startswith(f"wordweave: error: {source}: the worker at tcp://")


def test_a_cluster_with_another_version_is_refused(cli, remote, monkeypatch):
    monkeypatch.setattr("wordweave.runners.dask.fingerprint", lambda: "0.2.0+other")
    said = cli("align", *sides(remote), *ON_CLUSTER, status=1).err
    assert "the scheduler lacks the launcher's wordweave 0.2.0+other" in said
    assert "build its image again" in said


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        (DASK[:2], 2, "needs a scheduler"),
        (DASK[2:], 2, "add --runner DaskRunner"),
        (DASK, 2, "needs --work-dir"),
        ((*ON_CLUSTER, "--dask_npartitions=0"), 2, "at least 1"),
        ((*ON_CLUSTER, "--dask_partition_size=9"), 2, "give --dask_npartitions"),
        ((*ON_CLUSTER, "--dask_npartition_s=9"), 2, "did you mean --dask_npartitions"),
        (
            (*ON_CLUSTER, f"--dask_client_address={SCHEDULER}:1", "--dask_connection_timeout=1"),
            1,
            f"no Dask scheduler answered at {SCHEDULER}:1",
        ),
    ],
)
def test_mistakes_in_options(cli, remote, options, status, message):
    said = cli("align", *sides(remote), *options, status=status).err
    assert message in said
    assert said.count("\n") == 1
