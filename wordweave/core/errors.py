"""Errors that a user can mend. Their message is one line that names the cause."""


class WordweaveError(Exception):
    """Base of every error that wordweave raises on purpose."""


class InputError(WordweaveError):
    """A corpus, links or gold file cannot be used as it is."""


class ModelError(WordweaveError):
    """A model folder is missing, damaged, too new, or holds another model."""


class SettingError(WordweaveError):
    """An option or a method setting has no such name or value."""


class BusyError(WordweaveError):
    """Another run is writing to the model folder."""


class RunnerError(WordweaveError):
    """A Beam job failed, or could not be started."""
