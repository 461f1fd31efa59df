"""What a cluster pays for grows no faster than the corpus."""

import pickle

import pytest

from benchmarks import growth
from wordweave.decoding.decoder import choose_model
from wordweave.pipeline import phrases
from wordweave.pipeline import prepare as corpus
from wordweave.pipeline.options import Training

pytestmark = pytest.mark.slow

SMALL, LARGE = 32, 128  # shards
TRAINING = Training("ibm1", {"iterations": 1})


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """Limits are lowered further, so that these few shards pass all of them."""
    found = {}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(corpus, "_BUCKET_BYTES", corpus._BUCKET_BYTES // 64)
        patch.setattr(corpus, "_MOST_GROUPS", 4)
        patch.setattr(corpus, "_LARGE_SHARDS", 8)
        patch.setattr(phrases, "RANGES_IN_BUCKET", 4)
        patch.setattr(growth, "_SHARDS_A_FILE", 16)
        for shards in (SMALL, LARGE):
            folder = tmp_path_factory.mktemp("growth")
            found[shards] = folder, dict(growth.commands(folder, shards, 2, None, TRAINING))
    return found


def most(usage, name):
    """The largest count in each kind of job."""
    found = {}
    for job, counts in usage.jobs.items():
        found[job[3:]] = max(found.get(job[3:], 0), counts[name])
    return found


@pytest.mark.parametrize("command", ["align --save", "phrases"])
@pytest.mark.parametrize("name", ["requests", "elements", "bytes"])
def test_every_job_grows_linearly(runs, command, name):
    small, large = (most(runs[shards][1][command], name) for shards in (SMALL, LARGE))
    assert small.keys() == large.keys() and all(small.values())
    assert {job for job in small if large[job] > 1.25 * LARGE / SMALL * small[job]} == set()


def test_sorting_phrases_takes_a_further_pass_in_place_of_more_reads(runs):
    jobs = [[job[3:] for job in runs[shards][1]["phrases"].jobs] for shards in (SMALL, LARGE)]
    assert [each.count("sorting") for each in jobs] == [2, 4]


def test_the_launcher_reads_only_heads_and_parts(runs):
    small, large = (runs[shards][1]["phrases"] for shards in (SMALL, LARGE))
    parts, further_jobs = (LARGE - SMALL) // 2, len(large.jobs) - len(small.jobs)
    heads = 12 * (LARGE - SMALL) // 16
    assert large.requests - small.requests <= parts + heads + 8 * further_jobs


def test_workers_get_no_list_of_the_input_files(runs):
    model = choose_model(runs[LARGE][0] / "model")
    assert len(model.manifest.corpus.parts) == 8
    for sent in (model, model.stored()):
        assert pickle.loads(pickle.dumps(sent)).manifest.corpus.parts == []


def test_outputs_are_those_of_a_local_run(runs, cli):
    folder = runs[SMALL][0]
    sides = f"{folder}/*.s", f"{folder}/*.t"
    links = "".join(path.read_text() for path in sorted(folder.glob("aligned*")))
    assert links == cli("align", *sides, "--method", "ibm1", "--set", "iterations=1").out
    table = cli("phrases", *sides, "--links", folder / "links").out
    assert (folder / "table").read_text() == table
