"""spaCy's own Docs and Spans as sentences and spans."""

import pytest
import spacy
from spacy.tokens import Span

from wordweave import Aligner, InputError

SOURCE, TARGET = "My sister reads. Paul has a black cat.", "Ma sœur lit. Paul a un chat noir."


@pytest.fixture
def doc():
    doc = spacy.blank("en")(SOURCE)
    doc.ents = [Span(doc, 4, 5, "PERSON"), Span(doc, 7, 9, "ANIMAL")]
    return doc


def test_a_doc_is_tokens(example, doc):
    aligner, target = Aligner.load(example.model), spacy.blank("fr")(TARGET)
    expected = aligner.align([x.text for x in doc], [x.text for x in target])
    assert aligner.align(doc, target) == expected and expected.links
    assert aligner.align_batch([(doc, target)] * 60)[-1] == expected


def test_entities_are_projected_from_a_doc_its_text_or_a_sentence(example, doc):
    aligner, target = Aligner.load(example.model), spacy.blank("fr")(TARGET)
    for source, translation in ((doc, TARGET), (SOURCE, TARGET), (doc[4:], target[4:])):
        found = aligner.project_spans(source, translation, doc.ents)
        assert [(x.text, x.label) for x in found] == [("Paul", "PERSON"), ("chat noir", "ANIMAL")]
    animal = aligner.project_spans(doc, target, doc.ents)[1]
    assert target[animal.start : animal.end].text == "chat noir"
    with pytest.raises(InputError, match="belongs to"):
        aligner.project_spans(doc[4:].text, TARGET, doc.ents)
