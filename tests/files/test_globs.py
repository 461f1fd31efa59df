"""Which files a glob names, and how two globs are paired."""

import pytest

from wordweave import files
from wordweave.core.errors import InputError
from wordweave.corpus.sources import find_files


@pytest.fixture
def make(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda names: [files.write(name, b"A line .\n") for name in names.split()]


def test_two_stars_match_any_number_of_folders(make, tmp_path):
    make("fr/a.po x/fr/b.po x/y/z/fr/c.po x/de/d.po")
    (tmp_path / "x/alias").symlink_to("y")
    assert list(files.match("**/fr/*.po")) == ["fr/a.po", "x/fr/b.po", "x/y/z/fr/c.po"]
    assert list(files.match("*/fr/*.po")) == ["x/fr/b.po"]


@pytest.mark.parametrize(
    ("patterns", "sources", "targets"),
    [
        (("en/**/*.txt", "fr/**/*.srt"), "en/a.txt en/x/y/a.txt", "fr/a.srt fr/x/y/a.srt"),
        (("*.en", "*.zh"), "a.en a.f.en", "a.zh a.f.zh"),
        (("en/*", "fr/*"), "en/Show.E01.en en/Show.E02.en", "fr/Z.e1.fr fr/A.e2.fr"),
    ],
)
def test_globs_are_paired_by_name(make, patterns, sources, targets):
    make(f"{sources} {targets}")
    pairs = [(source.name, target.name) for source, target in find_files(patterns)]
    assert pairs == list(zip(sources.split(), targets.split(), strict=True))


@pytest.mark.parametrize("name", ["{side}/ep{n}.srt", "{side}/Show.S01E0{n}.{side}.srt"])
def test_a_file_without_a_partner_is_named(cli, make, name):
    names = [name.format(side=x, n=n) for x, n in (("en", 1), ("en", 2), ("fr", 1), ("fr", 3))]
    make(" ".join(names))
    error = cli("sentences", "en/*", "fr/*", status=2).err
    assert f"{names[1]}: has no partner" in error and names[3] in error
    with pytest.raises(InputError, match="no partner"):
        find_files(["en/*", "fr/*"])
