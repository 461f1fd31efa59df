"""The encoder's numbers, against transformers on one sentence at a time."""

import json
import shutil

import numpy as np
import pytest

pytest.importorskip("transformers")
pytest.importorskip("torch")

import torch
import transformers
from tokenizers import Tokenizer

from tests.corpora import made_up
from tests.encoder.conftest import TRANSLATIONS, build
from wordweave import ModelError, SettingError
from wordweave.encoder import device
from wordweave.encoder.checkpoint import load_encoder
from wordweave.encoder.encoder import Encoder
from wordweave.encoder.pieces import windows
from wordweave.models.similarities import VIEWS

PAIRS = [(source.split(), target.split()) for source, target, _ in made_up(30)]
PAIRS.append((["bbc", "words", "of", "pieces"], ["more", "ααβ", "of", "them"]))
needs_int8 = pytest.mark.skipif(
    not torch.cpu.get_capabilities().get("avx2"), reason="int8 is for x86"
)


def slow_views(folder, pairs):
    model = transformers.AutoModel.from_pretrained(folder)
    model = model.get_encoder() if model.config.is_encoder_decoder else model
    tokenizer = Tokenizer.from_file(str(folder / "tokenizer.json"))
    tokenizer.no_truncation()

    def side(words):
        split = tokenizer.encode(words, is_pretokenized=True)
        with torch.no_grad():
            states = model(torch.tensor([split.ids]), output_hidden_states=True).hidden_states
        owners = np.array(split.word_ids[1:-1])
        return [x[0, 1:-1].double().numpy() for x in states], [
            owners == k for k in range(len(words))
        ]

    def cosines(x, y):
        return [[a @ b / np.sqrt(a @ a * (b @ b)) for b in y] for a in x]

    found = []
    for (x, rows), (y, columns) in (map(side, pair) for pair in pairs):
        a, b = (
            [np.array([z[m].mean(0) for m in ms]) for z in zs]
            for zs, ms in ((x, rows), (y, columns))
        )
        weights = np.exp(np.longdouble(x[2] @ y[2].T))
        down, across = weights / weights.sum(0), weights / weights.sum(1, keepdims=True)
        views = {
            "first": cosines(a[0], b[0]),
            "middle": cosines(a[2], b[2]),
            "centred": cosines(a[2] - a[2].mean(0), b[2] - b[2].mean(0)),
            "forward": [[down[r][:, c].sum(0).mean() for c in columns] for r in rows],
            "reverse": [[across[r][:, c].sum(1).mean() for c in columns] for r in rows],
        }
        found.append([np.ravel(views[name]) for name in VIEWS])
    return np.concatenate(found, axis=1).astype(float)


def middle(encoder, source, target):
    values = encoder.similarities([(source, target)]).values
    return values[VIEWS.index("middle")].reshape(len(source), len(target))


@pytest.fixture(scope="module")
def noisy(tmp_path_factory):
    return build(tmp_path_factory.mktemp("noisy"), noisy=True)


@pytest.mark.parametrize(
    ("kind", "head"),
    [
        ("Bert", "Model"),
        ("XLMRoberta", "ForMaskedLM"),
        ("DistilBert", "Model"),
        ("ModernBert", "Model"),  # these two end in a norm, which the middle layer must not get
        ("MT5", "ForConditionalGeneration"),
    ],
)
def test_every_view_is_what_its_definition_says(tmp_path, kind, head):
    folder = build(tmp_path, kind, head, noisy=True)
    found = Encoder(folder, "cpu", "float32").similarities(PAIRS).values
    assert found == pytest.approx(slow_views(folder, PAIRS), abs=5e-4)


@pytest.mark.parametrize("precision", [pytest.param("int8", marks=needs_int8), "bfloat16"])
def test_reduced_precision_is_close(noisy, precision):
    exact, rough = (
        Encoder(noisy, "cpu", each).similarities(PAIRS).values for each in ("float32", precision)
    )
    assert 0 < np.abs(exact - rough).mean() < 0.01


@pytest.mark.parametrize("precision", [pytest.param("int8", marks=needs_int8), "float32"])
def test_a_pair_has_the_same_numbers_in_any_batch(noisy, precision):
    encoder = Encoder(noisy, "cpu", precision)
    alone = np.concatenate([encoder.similarities([pair]).values for pair in PAIRS], axis=1)
    assert encoder.similarities(PAIRS).values == pytest.approx(alone, abs=1e-4)
    encoder.network.batch = 16
    assert encoder.similarities(PAIRS).values == pytest.approx(alone, abs=1e-4)


def test_nothing_is_mixed_with_the_hosts_tensors_or_read_back_early(noisy, monkeypatch):
    """The device `meta` has no data, and like a GPU refuses another device's tensors."""
    encoder, copied = Encoder(noisy, "cpu", "float32"), []
    network = encoder.network
    network.device = torch.device("meta")
    network._run = lambda ids, real: [ids.new_empty(*ids.shape, 64, dtype=torch.bfloat16)] * 3

    def to_host(tensor):
        copied.append(tensor.numel())
        return torch.zeros(tensor.shape)

    monkeypatch.setattr(torch.Tensor, "cpu", to_host)
    found = encoder.similarities(PAIRS)
    assert found.values.size <= sum(copied) < 4 * found.values.size


@pytest.mark.parametrize(
    ("has", "precision"),
    [(["avx2", "amx_bf16"], "bfloat16"), (["avx2", "avx512_f"], "int8"), (["neon"], "float32")],
)
def test_precision_follows_the_processor(monkeypatch, has, precision):
    monkeypatch.setattr(torch.cpu, "get_capabilities", lambda: dict.fromkeys(has, True))
    monkeypatch.setattr(torch.backends.mkldnn, "is_available", lambda: True)
    assert device.best_precision(torch.device("cpu")) == precision


@pytest.mark.parametrize("width", [1, 2, 7, 22])
def test_windows_give_each_piece_one_vector_with_context(width):
    for pieces in range(90):
        found = windows(pieces, width)
        assert [k for each in found for k in range(each.first, each.last)] == list(range(pieces))
        for start, stop, first, last in found:
            assert stop - start == min(width, pieces)
            assert first - start >= (width // 4 if start else 0)
            assert stop - last >= (width // 4 if stop < pieces else 0)


def test_a_side_of_several_windows_is_compared_to_its_end(tiny):
    found = middle(load_encoder(tiny), list(TRANSLATIONS), list(TRANSLATIONS.values())[::-1])
    assert found.argmax(1).tolist() == list(range(59, -1, -1))


def test_words_without_a_known_piece_are_marked_and_disturb_no_other(tiny):
    encoder = load_encoder(tiny)
    source, target = ["\u200b", "bbc", "ᚠᚢ", "cat", ""], ["ᚦ", "ααβ"]
    found = encoder.similarities([(source, target), (["\u200b"], ["ααβ"]), ([], [])])
    assert [side.tolist() for side in found.pieces] == [[0, 1, 0, 3, 0, 0], [0, 1, 1]]
    assert found.values.shape == (len(VIEWS), 11)
    assert np.isfinite(found.values).all()
    cosines = middle(encoder, source, target)
    assert cosines[1, 1] > 0.9
    assert not cosines[:, 0].any()


def test_a_token_is_text_in_any_normal_form(tiny):
    encoder = load_encoder(tiny)
    assert middle(encoder, ["cafe\u0301"], ["café"])[0, 0] == pytest.approx(1, abs=1e-3)
    assert encoder.similarities([(["[SEP]"], ["a"])]).pieces[0].tolist() == [3]


def test_an_older_checkpoint_gives_the_same_numbers(noisy, tmp_path):
    from safetensors.torch import load_file

    shutil.copy(noisy / "config.json", tmp_path)
    torch.save(load_file(noisy / "model.safetensors"), tmp_path / "pytorch_model.bin")
    ids = Tokenizer.from_file(str(noisy / "tokenizer.json")).get_vocab()
    (tmp_path / "vocab.txt").write_text("\n".join(sorted(ids, key=ids.get)), "utf-8")
    (tmp_path / "tokenizer_config.json").write_text('{"do_lower_case": false}')
    old, new = (Encoder(x, "cpu", "float32").similarities(PAIRS) for x in (tmp_path, noisy))
    assert old.values == pytest.approx(new.values, abs=1e-4)


def configured(folder, **changes):
    path = folder / "config.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def add_piece(path):
    tokenizer = Tokenizer.from_file(str(path))
    tokenizer.add_tokens(["novel"])
    tokenizer.save(str(path))


def cut(path):
    path.write_bytes(path.read_bytes()[:200])


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda x: (x / "config.json").unlink(), "no config.json"),
        (lambda x: (x / "model.safetensors").unlink(), "no weights"),
        (lambda x: (x / "tokenizer.json").unlink(), "no tokenizer"),
        (lambda x: cut(x / "config.json"), "cannot be loaded"),
        (lambda x: cut(x / "model.safetensors"), "cannot be loaded"),
        (lambda x: cut(x / "tokenizer.json"), "cannot be loaded"),
        (lambda x: add_piece(x / "tokenizer.json"), "more pieces than its weights"),
        (lambda x: configured(x, num_hidden_layers=12), "no .*layer.4"),
        (lambda x: configured(x, num_hidden_layers=12, hidden_act="relu"), "no .*layer.4"),
        (lambda x: configured(x, model_type="novel"), "cannot be loaded.*novel"),
    ],
)
def test_a_damaged_encoder_gives_one_line(tiny, tmp_path, damage, message):
    folder = shutil.copytree(tiny, tmp_path / "encoder")
    damage(folder)
    with pytest.raises(ModelError, match=message) as raised:
        load_encoder(folder)
    assert str(raised.value).startswith(str(folder))
    assert "\n" not in str(raised.value)


@pytest.mark.parametrize("model_type", ["bert", "novel"])
def test_an_encoders_own_code_is_never_run(tiny, tmp_path, model_type):
    folder = shutil.copytree(tiny, tmp_path / "encoder")
    (folder / "own.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    classes = {"AutoConfig": "own.Config", "AutoModel": "own.Model"}
    configured(folder, model_type=model_type, auto_map=classes)
    with pytest.raises(ModelError, match="needs code of its own"):
        load_encoder(folder)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(("name", "message"), [("gpu", "write cpu"), ("cuda:99", "no such device")])
def test_a_wrong_device_is_named(tiny, name, message):
    with pytest.raises(SettingError, match=f"--device {name}: .*{message}"):
        load_encoder(tiny, name)
