"""Tiny encoders. These tests skip without the extra `neural`; .ci/integration has it."""

import pytest

from tests.corpora import made_up

SHAPE = {"hidden_size": 64, "num_hidden_layers": 4, "num_attention_heads": 2}
PLACES = 24  # a window holds 22 pieces
TRANSLATIONS = {
    source.split()[i]: target.split()[j]
    for source, target, links in made_up(300)
    for i, j in (map(int, link.split("-")) for link in links.split())
}


def build(folder, kind="Bert", head="Model", seed=0, noisy=False):
    """Save an encoder that has the words of made_up, and lower-case Latin letters as pieces.

    Its layers are weak and a word shares its vector with its translation, so that it
    aligns those words perfectly. With `noisy`, every weight matters instead.
    """
    torch, transformers = map(pytest.importorskip, ("torch", "transformers"))
    from tokenizers import Tokenizer, models, normalizers, pre_tokenizers, processors

    letters = [
        prefix + letter for letter in "abcdefghijklmnopqrstuvwxyzé[]" for prefix in ("", "##")
    ]
    pieces = ["[PAD]", "[UNK]", "[CLS]", "[SEP]", *letters, *TRANSLATIONS, *TRANSLATIONS.values()]
    ids = {piece: number for number, piece in enumerate([*pieces, "Bbb"])}
    tokenizer = Tokenizer(models.WordPiece(ids, unk_token="[UNK]"))
    tokenizer.add_special_tokens(pieces[:4])
    tokenizer.normalizer = normalizers.BertNormalizer(lowercase=False)
    tokenizer.pre_tokenizer = pre_tokenizers.BertPreTokenizer()
    tokenizer.post_processor = processors.BertProcessing(("[SEP]", 3), ("[CLS]", 2))
    tokenizer.enable_truncation(8)  # as sentence encoders do

    torch.manual_seed(seed)
    config = getattr(transformers, f"{kind}Config")(
        vocab_size=len(ids),
        intermediate_size=128,
        max_position_embeddings=PLACES,
        pad_token_id=0,
        **SHAPE | ({"d_ff": 128, "d_kv": 32, "num_decoder_layers": 1} if kind == "MT5" else {}),
    )
    model = getattr(transformers, kind + head)(config)
    with torch.no_grad():
        for weights in model.parameters() if noisy else ():
            weights.add_(0.1 * torch.randn_like(weights))
        table = model.get_input_embeddings().weight.normal_()
        for source, target in TRANSLATIONS.items():
            table[ids[target]] = table[ids[source]]
        table[ids["Bbb"]] = table[ids["bbc"]]  # letter case can change the meaning
    model.save_pretrained(folder)
    tokenizer.save(str(folder / "tokenizer.json"))
    return folder


@pytest.fixture(scope="session")
def tiny(tmp_path_factory):
    """No test may change it."""
    return build(tmp_path_factory.mktemp("tiny"))
