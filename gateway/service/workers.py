"""Background work beside the sampling. None of it can stall or end the service."""

import threading
from collections.abc import Callable

from gateway.common.journal import Trouble, describe_fault


class Worker(threading.Thread):
    """Calls `step` every `period_s`, and once more when `stopping` is set."""

    def __init__(
        self, name: str, period_s: float, step: Callable[[], None], stopping: threading.Event
    ) -> None:
        super().__init__(name=name, daemon=True)
        self._period_s, self._step, self._stopping = period_s, step, stopping
        self._trouble = Trouble(name)

    def run(self) -> None:
        self._attempt()
        while not self._stopping.wait(self._period_s):
            self._attempt()
        self._attempt()

    def _attempt(self) -> None:
        try:
            self._step()
        except OSError as error:
            self._trouble.report(f"{error.strerror}.")
        except Exception as error:
            self._trouble.report(f"{describe_fault(error)}.")
        else:
            self._trouble.clear()
