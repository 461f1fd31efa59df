"""The one definition of when two tokens are the same word."""

from unicodedata import normalize


def normalise(token: str, keep_case: bool = False) -> str:
    """Return the word that a token stands for: NFC, and case-folded unless keep_case."""
    if token.isascii():
        return token if keep_case else token.lower()
    if keep_case:
        return normalize("NFC", token)
    # Folding can decompose a letter, and depends on the order of accents.
    return normalize("NFC", normalize("NFD", token).casefold())
