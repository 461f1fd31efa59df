"""Which failures of a job may pass, so that it is worth submitting again."""

import errno
import re
import traceback

from wordweave.core.errors import RunnerError

PAUSES = (2.0, 20.0)  # seconds before each resubmission

# Buckets report a failed request as EIO, and network file systems a lost server as the others.
_ERROR_NUMBERS = (errno.EIO, errno.ESTALE, errno.ETIMEDOUT, errno.ECONNRESET)
# Engines give little but text. What is not listed may be a mistake, and is not tried again.
_SIGNS = (
    rf"OSError: \[Errno {errno.EIO}\]",  # of a worker that could not leave its error in the store
    "Connection reset|RemoteDisconnected",
    # Job servers
    r"StatusCode\.UNAVAILABLE",
    "SDK Harness connection lost|CANCELLED: client cancelled",
    # Flink
    r"TaskManager with id \S+ +(timed out|is no longer reachable)",
    "RemoteTransportException|TaskExecutor is shutting down",
    # Dataflow
    "lost contact with the service|ZONE_RESOURCE_POOL_EXHAUSTED",
    r"exceptions\.(ServiceUnavailable|InternalServerError|BadGateway|GatewayTimeout)",
    # Dask
    "KilledWorker|CommClosedError|scheduler-connection-lost",
)
_CANCELLED = "(in state|ended as) CANCELLED|JobCancellationException"


class JobError(Exception):
    """What a runner raised, and the error for the user: a worker's own, if there is one."""

    def __init__(self, raised: Exception, cause: BaseException) -> None:
        self.raised, self.cause = raised, cause

    def may_pass(self) -> bool:
        if re.search(_CANCELLED, _text(self.raised)):  # by an operator
            return False
        if isinstance(self.cause, OSError):
            return self.cause.errno in _ERROR_NUMBERS
        signs = re.search("|".join(_SIGNS), _text(self.cause))
        return isinstance(self.cause, RunnerError) and bool(signs)


def _text(error: BaseException | None) -> str:
    """Return the types, messages and notes of an error and its causes."""
    return "".join(traceback.format_exception_only(error)) + _text(error.__cause__) if error else ""
