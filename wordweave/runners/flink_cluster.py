"""A Flink cluster's REST API, for what Beam does not do through it."""

import json
import time
from dataclasses import dataclass
from typing import Any
from urllib.error import HTTPError
from urllib.request import Request, urlopen

_ENDED = ("FINISHED", "FAILED", "CANCELED")
_REQUEST_SECONDS = 5
_POLL_SECONDS = 0.2


@dataclass(frozen=True)
class FlinkCluster:
    """Jobs go by their names, as Beam does not pass Flink's ids on."""

    address: str

    def cancel(self, name: str) -> bool:
        """Cancel a job and wait for its end. Return whether the cluster knows of it."""
        while running := [x for x in self._jobs(name) if x["state"] not in _ENDED]:
            for job in running:
                if job["state"] != "CANCELLING":
                    self._cancel(job["jid"])
            time.sleep(_POLL_SECONDS)
        return bool(self._jobs(name))

    def failure(self, name: str) -> str | None:
        """Return the trace of a job's last failure."""
        for job in self._jobs(name):
            history = self._request(f"jobs/{job['jid']}/exceptions")["exceptionHistory"]
            for newest in history["entries"]:
                return newest["stacktrace"]
        return None

    def _cancel(self, job_id: str) -> None:
        try:
            self._request(f"jobs/{job_id}?mode=cancel", "PATCH")
        except HTTPError as error:
            if error.code not in (404, 409):  # it has ended meanwhile
                raise

    def _jobs(self, name: str) -> list[dict[str, Any]]:
        return [job for job in self._request("jobs/overview")["jobs"] if job["name"] == name]

    def _request(self, path: str, method: str = "GET") -> Any:
        request = Request(f"{self.address}/v1/{path}", method=method)
        with urlopen(request, timeout=_REQUEST_SECONDS) as answer:
            return json.load(answer)
