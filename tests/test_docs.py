"""The docs' examples print what the pages show, links resolve, and the public API is documented.

CONTRIBUTING.md says how to write an example, and how to refresh its output.
"""

import doctest
import gzip
import inspect
import io
import os
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import redirect_stdout
from itertools import islice, zip_longest

import pytest

import wordweave
from tests.conftest import ROOT
from tests.corpora import EXAMPLES
from wordweave import transforms
from wordweave.compat import eflomal

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
EXAMPLE = re.compile(
    r"^```(?P<language>sh|python)\n(?P<code>.*?)^```\n(?:\n```text\n(?P<output>.*?)^```\n)?",
    re.MULTILINE | re.DOTALL,
)
SIMPLE = re.compile(r"wordweave ((?:[^|<>&;$*'\"]|'[^']*'|\"[^\"$]*\")+?)(?: > (\S+))?")


def name(page):
    return str(page.relative_to(ROOT))


def run_shell(cli, code):
    for line in code.replace("\\\n", "").splitlines():
        if simple := SIMPLE.fullmatch(line):  # in this process, which is much faster
            out = cli(*shlex.split(simple[1], comments=True)).out
            if simple[2]:
                with open(simple[2], "w", encoding="utf-8") as file:
                    file.write(out)
                continue
        else:
            out = subprocess.check_output(["bash", "-o", "pipefail", "-c", line], encoding="utf-8")
        print(out, end="")


def matches(shown, printed):
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    return doctest.OutputChecker().check_output(shown, printed, flags)


def lay_out_xl_wa(corpus, folder):
    """Rebuild the files that the first-steps page downloads, without train.tsv's links."""
    columns = [gzip.decompress((corpus / f"corpus.{x}.gz").read_bytes()) for x in ("src", "tgt")]
    columns.append((corpus / "gold.txt").read_bytes())
    rows = zip_longest(*map(bytes.splitlines, columns), fillvalue=b"")
    folder.mkdir(parents=True)
    for split, size in {"test": 245, "dev": 105, "train": None}.items():
        lines = [b"\t".join(row) + b"\n" for row in islice(rows, size)]
        (folder / f"{split}.tsv").write_bytes(b"".join(lines))


@pytest.mark.parametrize(
    "page", [page for page in PAGES if EXAMPLE.search(page.read_text("utf-8"))], ids=name
)
def test_examples(request, cli, example, tmp_path, monkeypatch, page):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    shutil.copytree(example.model, tmp_path / "model")
    (tmp_path / "links.txt").write_text(example.links)
    if page.name == "first-steps.md":
        lay_out_xl_wa(request.getfixturevalue("data") / "xlwa-es", tmp_path / "XL-WA/data/es")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", sys.executable.rpartition("/")[0], prepend=":")
    names, wrong = {}, []

    def refreshed(found):
        language, code, shown = found.groups("")
        with redirect_stdout(io.StringIO()) as stream:
            if language == "python":
                exec(code, names)
            else:
                run_shell(cli, code)
        printed = stream.getvalue().strip("\n")
        if matches(shown, printed):
            return found[0]
        wrong.append(f"{code}\nThe page shows:\n{shown}\nIt printed:\n{printed}\n")
        return f"```{language}\n{code}```\n" + (f"\n```text\n{printed}\n```\n" if printed else "")

    text = EXAMPLE.sub(refreshed, page.read_text("utf-8"))
    if wrong and os.getenv("REFRESH_DOCS"):
        page.write_text(text, "utf-8")
    if wrong:
        pytest.fail("\n".join(wrong), pytrace=False)


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", x.lower()).replace(" ", "-") for x in titles]


def public_callables():
    """Yield each public function, class and method, with its name."""
    modules = {"wordweave": wordweave, "wordweave.transforms": transforms, "eflomal": eflomal}
    for prefix, module in modules.items():
        for title in module.__all__:
            if callable(value := getattr(module, title)):
                yield f"{prefix}.{title}", value
            if inspect.isclass(value):
                for method in vars(value).keys() - {"expand"}:  # Beam calls that one
                    if method[0] != "_" and inspect.isroutine(member := getattr(value, method)):
                        yield f"{prefix}.{title}.{method}".removeprefix("wordweave."), member


def section(doc, title):
    found = re.search(rf"^(?:{title}):\n((?:    .*\n?)+)", doc, re.MULTILINE)
    return found[1] if found else ""


def documented(doc, title):
    return re.findall(r"^    \*?(\w+): ", section(doc, title), re.MULTILINE)


def test_the_public_api_is_documented():
    page = (ROOT / "docs/api.md").read_text("utf-8")
    for title, value in public_callables():
        assert f"`{title.rpartition('.')[2]}`" in page, title
        doc = inspect.cleandoc(value.__doc__ or "")
        assert doc and not doc.startswith(f"{value.__name__}("), title  # a dataclass's default
        if inspect.isclass(value) and value is not transforms.AlignPairs:
            if value is not eflomal.Aligner:  # which ignores its fields
                fields = list(inspect.get_annotations(value))
                assert documented(doc, "Attributes") == fields, title
            continue
        signature = inspect.signature(value.__init__ if inspect.isclass(value) else value)
        arguments = [each for each in signature.parameters if each != "self"]
        assert documented(doc, "Args") == arguments, title
        returns = signature.return_annotation is not None
        assert bool(section(doc, "Returns|Yields")) == returns, title
        assert documented(doc, "Raises"), title
