"""A model folder loses only wordweave's own files, and only when nobody reads them."""

import dataclasses
import fcntl
import gc
import os
import shutil
import stat

import pytest

from tests.corpora import PAIRS, SOURCE, TARGET, write_pairs
from tests.pipeline.helpers import QUICK, manifest
from wordweave import Aligner, files
from wordweave.core.errors import BusyError, ModelError
from wordweave.files.locks import locked
from wordweave.store.folder import ModelFolder, read_checked, writing

# What a user might have, with names that a version has too.
MINE = "corpus.en", "manifest.json", "glossary.parquet", "pairs/0000.parquet", "step-1/notes"


@pytest.fixture
def model(example, tmp_path):
    return shutil.copytree(example.model, tmp_path / "model")


def plant(folder, names=MINE):
    """Write a user's files, and return a function that tells whether they are all unchanged."""
    for name in names:
        files.write(f"{folder}/{name}", b"mine")
    return lambda: all((folder / name).read_bytes() == b"mine" for name in names)


def replace(cli, model, how):
    """Make a second version current, and remove the first."""
    corpus = write_pairs(model.parent, PAIRS[1:])
    if how == "train":
        cli("train", *corpus, "--model", model, "--overwrite", *QUICK)
    else:
        cli("update", *corpus, "--model", model, "--keep", 1)


def test_a_users_folder_that_is_named_like_a_version_is_left_alone(cli, example, tmp_path):
    model = tmp_path / "model"
    unchanged = plant(model / "version-2025")
    cli("train", SOURCE, TARGET, "--model", model, *QUICK)
    assert unchanged()
    replace(cli, model, "update")
    Aligner.load(example.model).save(model, overwrite=True)
    assert unchanged() and ModelFolder(str(model)).numbers() == [3]


def test_training_skips_a_number_that_the_user_has(cli, tmp_path):
    unchanged = plant(tmp_path / "version-0001")
    cli("train", SOURCE, TARGET, "--model", tmp_path, *QUICK)
    assert unchanged() and manifest(tmp_path)["version"] == 2


def test_saving_skips_a_number_that_the_user_has(example, tmp_path):
    unchanged = plant(tmp_path / "version-0001")
    Aligner.load(example.model).save(tmp_path)
    assert unchanged() and manifest(tmp_path)["version"] == 2


@pytest.mark.parametrize("marked", [True, False])
def test_a_users_file_inside_a_version_outlives_it(cli, model, marked):
    if not marked:  # as earlier releases left it
        (model / "version-0001/.wordweave").unlink()
    names = ["my-manifest.json", "words/notes.parquet"]
    plant(model / "version-0001", names)
    replace(cli, model, "train")
    assert files.under(f"{model}/version-0001") == names
    assert ModelFolder(str(model)).numbers() == [2]


@pytest.mark.parametrize("name", ["held.parquet", "waiting.json"])
def test_a_model_is_not_started_over_a_users_file(cli, tmp_path, name):
    unchanged = plant(tmp_path, [name])
    assert "needs this name" in cli("train", SOURCE, TARGET, "--model", tmp_path, status=2).err
    assert unchanged()


@pytest.mark.parametrize("how", ["update", "train"])
def test_a_loaded_model_outlives_its_removal(cli, model, tmp_path, how):
    loaded = Aligner.load(model)
    replace(cli, model, how)
    assert [x.version for x in ModelFolder(str(model)).versions()] == [2]
    loaded.save(tmp_path / "copy")  # which reads every file
    assert Aligner.load(tmp_path / "copy").align(*PAIRS[0]) == loaded.align(*PAIRS[0])

    del loaded
    gc.collect()
    with writing(str(model)):
        assert not (model / "version-0001").exists()


def test_a_changed_copy_of_a_manifest_holds_its_version_too(cli, model):
    folder = ModelFolder(str(model))
    copy = dataclasses.replace(folder.open(), parent=None)
    replace(cli, model, "update")
    assert folder.finished(1) is None and folder.intact(copy)


def test_a_version_that_is_removed_as_it_is_opened_gives_way(cli, model, monkeypatch):
    def remove_first(folder, manifest):
        monkeypatch.undo()
        replace(cli, model, "train")

    monkeypatch.setattr(ModelFolder, "hold", remove_first)
    assert ModelFolder(str(model)).open().version == 2


def test_a_removed_version_is_not_called_damaged(cli, model):
    unheld = ModelFolder(str(model)).current()
    replace(cli, model, "train")
    with pytest.raises(ModelError, match="version 1 was removed while it was in use"):
        read_checked(str(model), unheld.vocabulary["source"])


def test_locks_are_such_as_nfs_shares_and_readers_write_nothing(cli, model, monkeypatch):
    def flock(file, kind, real=fcntl.flock):
        number = file if isinstance(file, int) else file.fileno()
        writable = fcntl.fcntl(number, fcntl.F_GETFL) & os.O_ACCMODE != os.O_RDONLY
        seen.add((stat.S_ISREG(os.fstat(number).st_mode), bool(kind & fcntl.LOCK_EX), writable))
        real(file, kind)

    monkeypatch.setattr(fcntl, "flock", flock)
    seen = set()
    ModelFolder(str(model)).open()
    assert seen == {(True, False, False)}
    replace(cli, model, "train")
    assert seen == {(True, False, False), (True, True, True)}


def test_a_lock_file_that_its_holder_has_just_removed_is_no_lock(tmp_path, monkeypatch):
    def removed_first(file, kind):
        monkeypatch.undo()
        os.remove(file.name)
        fcntl.flock(file, kind)

    monkeypatch.setattr(fcntl, "flock", removed_first)
    with locked(str(tmp_path)), pytest.raises(BusyError), locked(str(tmp_path)):
        pass
    assert not os.listdir(tmp_path)
