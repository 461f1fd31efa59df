"""Executables under the original tools' names, for a pipeline's PATH."""

import os
import shlex
import sys
from pathlib import Path

from wordweave import files
from wordweave.core.errors import SettingError

_COMMANDS = {
    "fast_align": "fast_align",
    "force_align.py": "force_align",
    "atools": "atools",
    "eflomal-align": "eflomal-align",
    "eflomal-makepriors": "eflomal-makepriors",
}
_MARK = "# Written by `wordweave shims`."
# Both a shell script and a Python one, as scripts often say `python force_align.py`.
_SCRIPT = f'''#!/bin/sh
{_MARK}
""":"
exec {{line}} "$@"
"""
import os
import sys

command = {{command!a}}
os.execv(command[0], command + sys.argv[1:])
'''
_MODULE = f"{_MARK}\nfrom wordweave.compat.eflomal import *\n"


def write_shims(folder: str, overwrite: bool) -> list[str]:
    """Write scripts that run wordweave under the tools' names, and return their file names."""
    if files.is_remote(folder):
        raise SettingError(f"{folder}: executables need a local folder")
    if os.path.isfile(folder):
        raise SettingError(f"{folder}: is a file; name a folder")
    texts = {"eflomal.py": _MODULE}
    for name, subcommand in _COMMANDS.items():
        command = [sys.executable, "-P", "-m", "wordweave", subcommand]
        texts[name] = _SCRIPT.format(line=shlex.join(command), command=command)
    paths = [Path(folder, name) for name in texts]
    for path in paths:
        ours = path.is_file() and _MARK.encode() in path.read_bytes()[:100]
        if os.path.lexists(path) and not ours and not overwrite:
            raise SettingError(f"{path}: exists and is not a shim; give --overwrite to replace it")
    for path in paths:
        if path.is_symlink():  # replace the link, never the tool that it points at
            path.unlink()
        files.write(str(path), texts[path.name].encode())
        if path.name in _COMMANDS:
            mode = path.stat().st_mode
            path.chmod(mode | (mode & 0o444) >> 2)
    return list(texts)
