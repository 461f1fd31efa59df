"""MkDocs hooks that generate the references, and add the files outside docs/ that pages link to.

Pages are written for GitHub, so their links follow the repository's layout. On the site, docs/ is
the root and README.md is the home page.
"""

import io
import posixpath
import re
from contextlib import redirect_stdout
from importlib import import_module
from pathlib import Path

from mkdocs.structure.files import File, InclusionLevel

from wordweave.cli.main import COMMANDS, main
from wordweave.models.registry import METHODS

ROOT = Path(__file__).parents[1]
PUBLIC_MODULES = "wordweave", "wordweave.transforms", "wordweave.compat.eflomal"
LINK = re.compile(r"(?<=\]\()(?!https?:)[^)#]+")


def on_files(files, config):
    pages = [repository_path(page) for page in files.documentation_pages()]
    for page in pages:  # which grows as linked pages are found
        for link in LINK.findall((ROOT / page).read_text("utf-8")):
            path = resolve(page, link)
            if site_path(path) in files.src_uris or not (ROOT / path).is_file():
                continue
            files.append(
                File.generated(
                    config,
                    site_path(path),
                    abs_src_path=str(ROOT / path),
                    inclusion=InclusionLevel.NOT_IN_NAV,
                )
            )
            if path.endswith(".md"):
                pages.append(path)
    return files


def on_page_markdown(markdown, page, **_):
    def on_site(link):
        path = site_path(resolve(repository_path(page.file), link[0]))
        return posixpath.relpath(path, posixpath.dirname(page.file.src_uri) or ".")

    markdown = LINK.sub(on_site, markdown)
    markdown = markdown.replace(r"\|", "|")  # GitHub's tables need this escape even in code
    references = {"api": api_reference, "commands": command_reference}
    return re.sub(r"<!-- generated: (\w+) -->", lambda mark: references[mark[1]](), markdown)


def repository_path(file):
    return Path(file.abs_src_path).relative_to(ROOT).as_posix()


def site_path(path):
    return "index.md" if path == "README.md" else path.removeprefix("docs/")


def resolve(page, link):
    return posixpath.normpath(posixpath.join(posixpath.dirname(page), link))


def api_reference():
    """Return a directive of mkdocstrings for each public class and function."""
    parts = []
    for module in map(import_module, PUBLIC_MODULES):
        names = [name for name in module.__all__ if not name.startswith("_")]
        parts += [f"## {module.__name__}", *(f"::: {module.__name__}.{name}" for name in names)]
    return "\n\n".join(parts)


def command_reference():
    """Return each command's help and each method's settings, as the program prints them."""
    parts = [printed("--help")]
    for name in COMMANDS:
        parts += [f"## {name}", printed(name, "--help")]
    parts.append("## Settings of the methods")
    for name in METHODS:
        parts += [f"### {name}", printed("align", "--list-settings", name)]
    return "\n\n".join(parts)


def printed(*arguments):
    with redirect_stdout(io.StringIO()) as stream:
        if main(arguments):
            raise RuntimeError(f"wordweave {' '.join(arguments)} failed")
    return f"```text\n{stream.getvalue()}```"
