"""Errors that a user can fix. Their message is one line that names the cause."""


class WordweaveError(Exception):
    """The base class of wordweave's errors. The message is one line that names the cause."""


class InputError(WordweaveError):
    """A corpus, links file, glossary or sentence is missing, malformed or over a limit."""


class LanguageError(InputError):
    """A text is not in a model's languages, or has its sides the other way round."""


class ModelError(WordweaveError):
    """A model folder is missing, damaged, in a newer format, or holds a different model."""


class SettingError(WordweaveError):
    """An option or a method setting has an unknown name or an invalid value."""


class BusyError(WordweaveError):
    """Another run is writing to the model folder."""


class RunnerError(WordweaveError):
    """A Beam job failed, or could not be started."""
