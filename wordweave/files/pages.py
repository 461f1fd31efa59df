"""What the web pages that wordweave writes have in common."""

import base64
import hashlib


def content_policy(style: str, script: str) -> str:
    """Return the policy under which only this style and this script run, and nothing is fetched."""
    return f"default-src 'none'; style-src '{_digest(style)}'; script-src '{_digest(script)}'"


def _digest(text: str) -> str:
    return "sha256-" + base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()
