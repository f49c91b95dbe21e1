"""Where cases run: here, in local processes, or on a Dask cluster. The last two share `concurrent.futures`."""

from __future__ import annotations

import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor, as_completed
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import Any

from hilbert.errors import InputError
from hilbert.experiments.release import release
from hilbert.experiments.running.jobs import OtherReleaseError, failure, in_release, run_case, run_job
from hilbert.experiments.storage.elements_json import Json
from hilbert.experiments.study.study import Study

Pool = Callable[[], AbstractContextManager[Executor]]

_WAITING = "The scheduler at %s has no worker. Waiting for one; Ctrl-C ends the wait."
_log = logging.getLogger("hilbert")


def finished(study: Study, wanted: Sequence[int], jobs: int, scheduler: str | None) -> Iterator[tuple[int, Json]]:
    """Yield each wanted case with its outcome, as they finish."""
    if not wanted:
        return
    if scheduler is not None:
        yield from _pooled(study, wanted, partial(_cluster, scheduler))
    elif jobs > 1 and len(wanted) > 1:
        yield from _pooled(study, wanted, partial(processes, min(jobs, len(wanted))))
    else:
        yield from ((index, run_case(study, index)) for index in wanted)


def _pooled(study: Study, wanted: Sequence[int], pool: Pool) -> Iterator[tuple[int, Json]]:
    """If a worker dies, start anew. The case that is first in line then runs alone, so that a culprit is found."""
    source, left, alone = replace(study.source, folder=None), list(wanted), False
    while left:
        batch, lost = left[:1] if alone else list(left), None
        with pool() as executor:
            futures = {executor.submit(in_release, release(), run_job, source, index): index for index in batch}
            for future in as_completed(futures):
                try:
                    piece = future.result()
                except OtherReleaseError:
                    raise
                except Exception as error:
                    lost = f"its worker was lost ({type(error).__name__}: {error!s:.200})"
                    continue
                left.remove(futures[future])
                yield futures[future], piece
        if lost and alone:
            yield left[0], failure(study, left.pop(0), lost)
        alone = lost is not None and not alone


@contextmanager
def processes(count: int) -> Iterator[Executor]:
    """Yield a pool of local processes, which are killed if the block is left by an exception."""
    others = set(multiprocessing.active_children())
    executor = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), initializer=_follow_parent)
    try:
        yield executor
    except BaseException:
        for worker in set(multiprocessing.active_children()) - others:
            worker.kill()
        raise
    finally:
        executor.shutdown(cancel_futures=True)


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('a scheduler needs Dask: install the extra, as in pip install ".[cluster]"') from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at '{address}': {error}") from None
    with client:
        _require_workers(client, address)
        stop = threading.Event()
        threading.Thread(target=_tell_of_waiting, args=(client, address, stop), daemon=True).start()
        try:
            yield client.get_executor(pure=False)
        finally:
            stop.set()


def _require_workers(client: Any, address: str) -> None:
    """Wait for a worker, and refuse those of another release. One that joins later is checked by each job."""
    if not client.nthreads():
        _log.warning(_WAITING, address)
        client.wait_for_workers(1)
    try:
        releases = set(client.run(release).values())
    except Exception:  # it lacks that function
        releases = {"in an earlier release, or not at all"}
    for theirs in releases - {release()}:
        raise OtherReleaseError.of(theirs, release())


def _tell_of_waiting(client: Any, address: str, stop: threading.Event) -> None:
    """Say so once if all the workers leave."""
    with suppress(Exception):  # the client may close at any moment
        while not stop.wait(5):
            if not client.nthreads():
                return _log.warning(_WAITING, address)
