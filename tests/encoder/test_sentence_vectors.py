import numpy as np
import pytest

from benchmarks.documents import FREE, make_documents
from tests.corpora import made_up
from tests.encoder.conftest import build
from tests.sentences.helpers import f1
from wordweave import align_sentences


@pytest.mark.parametrize("is_labse", [False, True])
def test_vectors_are_those_of_transformers(tmp_path, is_labse):
    folder = build(tmp_path, noisy=True)
    import torch
    from tokenizers import Tokenizer
    from transformers import AutoModel

    from wordweave.encoder.sentences import SentenceEncoder

    sentences = ["a longer one", "ab"]
    encoder = SentenceEncoder(folder, "cpu")
    encoder.network.alias = "labse" * is_labse
    vectors = encoder.vectors(sentences)
    tokenizer = Tokenizer.from_file(str(folder / "tokenizer.json"))
    tokenizer.no_truncation()
    for sentence, vector in zip(sentences, vectors, strict=True):
        out = AutoModel.from_pretrained(folder)(torch.tensor([tokenizer.encode(sentence).ids]))
        pooled = (out.pooler_output[0] if is_labse else out.last_hidden_state[0].mean(0)).detach()
        assert vector @ pooled.numpy() / np.linalg.norm(pooled) > 0.995


def test_it_aligns_a_document_too_short_to_learn_from(tiny):
    rows = ((x, y) for x, y, _ in made_up(60))
    source, target, gold = make_documents(rows, 12, FREE | {(1, 0): 20, (0, 1): 20})
    with_it = f1(align_sentences(source, target, encoder=tiny), gold)
    assert with_it > max(f1(align_sentences(source, target), gold), 0.8)
