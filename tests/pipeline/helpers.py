"""Looking at model folders, and killing a run at a chosen write."""

import json
import subprocess
import sys
from contextlib import contextmanager

import pytest

from wordweave.store import local

QUICK = ("--set", "monolink_iterations=1", "--set", "hmm_iterations=1")


def manifest(model):
    return json.loads((model / "manifest.json").read_text())


def tables(model):
    """The bytes of the current version's tables and vocabulary."""
    found = manifest(model)
    listed = found["tables"] | {name: [file] for name, file in found["vocabulary"].items()}
    return {
        name: [(model / x["path"]).read_bytes() for x in files] for name, files in listed.items()
    }


def snapshot(folder):
    return {
        path: (path.stat().st_mtime_ns, path.is_file() and path.read_bytes())
        for path in folder.rglob("*")
    }


def aer(cli, tmp_path, links, gold):
    (tmp_path / "scored").write_text(links)
    return json.loads(cli("eval", tmp_path / "scored", "--gold", gold, "--json").out)["aer"]


def command(*arguments):
    return [sys.executable, "-m", "wordweave", *map(str, arguments)]


def process(*arguments, **options):
    return subprocess.run(
        command(*arguments), capture_output=True, timeout=200, check=False, **options
    )


@contextmanager
def killed(folder, at=None):
    """Let so many changes under a folder happen, and none after. Gives the list of changes."""
    changes = []

    def guard(function):
        def guarded(target, *rest):
            for path in target if isinstance(target, list) else [target]:
                if path.startswith(str(folder)):
                    if len(changes) == at:
                        raise KeyboardInterrupt
                    changes.append(path)
                function([path] if isinstance(target, list) else path, *rest)

        return guarded

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(local, "write", guard(local.write))
        patch.setattr(local, "remove", guard(local.remove))
        yield changes
