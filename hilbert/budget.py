"""A time limit for pure-Python work, such as SymPy's, that needs neither signals nor a second process."""

import ctypes
import sys
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar

from hilbert.errors import BudgetError

T = TypeVar("T")


class _Abandoned(BaseException):
    """Raised inside work whose time is up. It is no `Exception`, so libraries do not swallow it."""


def _unless_abandoned(report: Any, hook: Callable[[Any], Any] = sys.unraisablehook) -> None:
    """Keep quiet if the exception lands in a finalizer. It is thrown again until the work ends."""
    if report.exc_type is not _Abandoned:
        hook(report)


sys.unraisablehook = _unless_abandoned


def within(seconds: float, work: Callable[[], T]) -> T:
    """Return `work()`, or raise `BudgetError` once it has taken `seconds`.

    The work runs in a thread of its own, into which the interpreter is asked to throw an exception when
    the caller stops waiting. That works on every platform, off the main thread, and in a notebook.
    """
    results: list[T] = []
    errors: list[Exception] = []

    def run() -> None:
        try:
            try:
                results.append(work())
            except Exception as error:
                errors.append(error)
        except _Abandoned:
            pass

    worker = threading.Thread(target=run, daemon=True)
    worker.start()
    try:
        # Short waits, so that this thread can itself be abandoned by an enclosing budget.
        deadline = time.monotonic() + seconds
        while worker.is_alive() and (left := deadline - time.monotonic()) > 0:
            worker.join(min(left, 0.05))
    finally:
        for _ in range(20):
            if results or errors or not worker.is_alive():
                break
            ident = ctypes.c_ulong(worker.ident or 0)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(ident, ctypes.py_object(_Abandoned))
            worker.join(0.1)
    if errors:
        raise errors[0]
    if not results:
        raise BudgetError(f"the time budget of {seconds:g} s ran out")
    return results[0]
