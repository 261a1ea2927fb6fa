"""One call on the ranks of a communicator: starting MPI, agreeing on failures, and the callbacks."""

import atexit
import json
import logging
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, Protocol

from . import _native
from ._native import Error, InputError

log = logging.getLogger("radapt")


class Communicator(Protocol):
    """One of mpi4py's."""

    def py2f(self) -> int: ...


class Progress(NamedTuple):
    """Where a run stands after an iteration."""

    iterations: int
    linear_iterations: int
    objective: float
    decrease: float
    invalid: int


OnProgress = Callable[[Progress], object]


def start_mpi() -> None:
    """Start MPI unless something has, and then end it with the interpreter."""
    variables = dict(_native.lone_variables())
    before = set(_native.variable_names()) if variables else None
    os.environ.update(variables)
    try:
        _native.start_mpi()
    finally:
        # Ours, and those that Open MPI has added, would fail an mpirun that this script starts. Only the one
        # on files is read later.
        if before is not None:
            for name in set(_native.variable_names()) - before - {"OMPI_MCA_sharedfp"}:
                os.environ.pop(name, None)
                os.unsetenv(name)


def handle_of(comm: Communicator | None) -> int:
    """Fortran's number for a communicator, which is the same in every library that uses this MPI."""
    if comm is None:
        start_mpi()
        return _native.world()
    mpi4py = sys.modules.get("mpi4py.MPI")
    if mpi4py is None or not isinstance(comm, mpi4py.Comm):
        raise InputError(f"comm is of type {type(comm).__name__}, not a communicator of mpi4py")
    theirs, ours = (
        text.strip("\0").splitlines()[0] for text in (mpi4py.Get_library_version(), _native.mpi_library())
    )
    if theirs != ours:
        raise Error(f"mpi4py runs on {theirs}, but radapt on {ours}; build both with one MPI")
    if not mpi4py.Is_initialized() or mpi4py.Is_finalized():
        raise InputError("MPI is not running: it has yet to be started, or has ended")
    return int(comm.py2f())


class Call:
    """The ranks of one call. The compiled part reads `handle`, and calls `note` and `iteration`."""

    def __init__(self, name: str, comm: Communicator | None, progress: OnProgress | None) -> None:
        self.comm, self.progress, self.handle = comm, progress, handle_of(comm)
        self.notes: list[str] = []
        self.rank, names = _native.exchange(self.handle, name)
        self.size = len(names)
        if len(set(names)) > 1:
            raise InputError(f"the ranks call different functions: {' and '.join(sorted(set(names)))}")

    def each(self, value: object) -> list[Any]:
        """Every rank's value, as JSON carries it."""
        return [json.loads(line) for line in _native.exchange(self.handle, json.dumps(value))[1]]

    @contextmanager
    def agreeing(self) -> Iterator[dict[str, object]]:
        """Run a block that has no collective. It fails on all ranks if it does on one, or if they fill the
        dictionary differently."""
        shared: dict[str, object] = {}
        failure = message = None
        try:
            yield shared
        except Exception as error:
            failure = error
            message = str(error) if isinstance(error, Error) else f"{type(error).__name__}: {error}"
        answers = self.each([message, {name: repr(value) for name, value in shared.items()}])
        for rank, (message, _) in enumerate(answers):
            if message is not None:
                cause = None if isinstance(failure, Error) else failure
                raise InputError(f"rank {rank}: {message}" if self.size > 1 else message) from cause
        first = answers[0][1]
        for rank, (_, other) in enumerate(answers):
            for name in sorted(first.keys() | other.keys()):
                if first.get(name) != other.get(name):
                    values = f"{first.get(name)} and {other.get(name)}"
                    raise InputError(f"ranks 0 and {rank} differ in {name}: {values}")

    def note(self, text: str) -> None:
        self.notes.append(text)
        if self.rank == 0:
            log.log(logging.WARNING if text.startswith("warning") else logging.INFO, "radapt: %s", text)

    def iteration(self, *figures: Any) -> bool:
        """Whether to stop."""
        if _is_exiting.is_set():
            return True
        return self.progress is not None and bool(self.progress(Progress(*figures)))


_turn = threading.RLock()
_under_way: list[str] = []
_is_exiting = threading.Event()


@atexit.register
def _stop_other_threads() -> None:
    """Stop the call that a daemon thread is in, and let it begin no other: MPI is about to end under it."""
    if hasattr(sys, "last_value"):
        _native.set_failed()
    _is_exiting.set()
    _turn.acquire()
    _is_exiting.clear()


def _forget_other_threads() -> None:
    """A forked process has none of them, so it must not wait for their calls."""
    global _turn
    _turn = threading.RLock()
    _under_way.clear()


os.register_at_fork(before=_native.before_fork, after_in_child=_forget_other_threads)


@contextmanager
def calling(name: str, comm: Communicator | None, progress: OnProgress | None = None) -> Iterator[Call]:
    """The frame of each public function. Other threads wait for their turn."""
    with _turn:
        if _under_way:
            raise Error(f"{name} cannot be called while {_under_way[0]} is running")
        try:
            _under_way.append(name)
            yield Call(name, comm, progress)
        finally:
            _under_way.clear()
