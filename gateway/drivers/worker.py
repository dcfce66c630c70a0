"""A thread for calls that can block beyond their own time-out, as a name look-up or a USB driver can."""

import logging
import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

from headworks.gateway.drivers.base import DeviceError

log = logging.getLogger(__name__)

T = TypeVar("T")

CLOSE_TIMEOUT_S = 2.0


class Worker:
    """Runs one call at a time. Nothing queues behind a call that hangs, so no old command is sent later."""

    def __init__(self, device: str, timeout_s: float) -> None:
        self._device = device
        self._timeout_s = timeout_s
        self._jobs: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None] = queue.SimpleQueue()
        self._last: Future[Any] | None = None
        # Not an executor: its threads are joined at exit, and a hung call would keep the process alive.
        self._thread = threading.Thread(target=self._run, name=device, daemon=True)
        self._thread.start()

    def call(self, job: Callable[[], T]) -> T:
        """The job's result, or `DeviceError` once the time is up."""
        if self._last is None or self._last.done():
            future: Future[T] = Future()
            self._last = future
            self._jobs.put((job, future))
            try:
                return future.result(self._timeout_s)
            except TimeoutError:
                future.cancel()
        raise DeviceError(f"{self._device} did not answer within {self._timeout_s:g} s")

    def finish(self, job: Callable[[], None]) -> None:
        """Run a last job and end the thread. Never raises."""
        if not self._thread.is_alive():
            return
        future: Future[None] = Future()
        self._jobs.put((job, future))
        self._jobs.put(None)
        self._thread.join(CLOSE_TIMEOUT_S)
        if problem := future.exception() if future.done() else "it does not answer":
            log.warning("%s was not closed cleanly: %s", self._device, problem)

    def _run(self) -> None:
        while entry := self._jobs.get():
            job, future = entry
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(job())
                except Exception as error:
                    future.set_exception(error)
