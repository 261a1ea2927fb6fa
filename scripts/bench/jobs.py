"""Runs one job at a time, under caps on its memory and time, in a folder that is kept for the next run."""

from __future__ import annotations

import argparse
import json
import os
import resource
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
CASES = ROOT / "cases"
TIMED_OUT = 124
"""The exit code of `timeout`."""
MPIRUN = ["mpirun", "--allow-run-as-root", "--oversubscribe", "--bind-to", "none", "--mca", "pml", "ob1"]
MPIRUN += [
    "--mca",
    "btl",
    "self,vader",
    "--mca",
    "oob_tcp_if_include",
    "lo",
    "--mca",
    "mpi_yield_when_idle",
    "1",
]
"""Open MPI on this one machine, whatever its cores and user."""


class JobError(Exception):
    """A job did not leave what was asked of it."""


@dataclass(frozen=True)
class Run:
    """radapt's report, the wall time of its process, and the processor's time on all threads."""

    report: dict[str, Any]
    wall: float
    processor: float

    def __getitem__(self, key: str) -> Any:
        return self.report[key]

    @property
    def peak_mb(self) -> float:
        """The peak resident memory of the largest rank."""
        return float(self["peak_rss_bytes"] / 1e6)

    @property
    def ending(self) -> str:
        """The status, in bold unless the run converged."""
        return "converged" if self["status"] == "converged" else f"**{self['status']}**"


class Bench:
    """A script's options, and its work folder."""

    def __init__(self, options: argparse.Namespace) -> None:
        self.options = options
        self.quick: bool = options.quick
        self.work: Path = options.work.resolve()
        self.work.mkdir(parents=True, exist_ok=True)

    @cached_property
    def binary(self) -> Path:
        if "RADAPT" in os.environ:
            return Path(os.environ["RADAPT"]).resolve()
        cargo("build", "--release", "--bin", "radapt")
        return ROOT / os.environ.get("CARGO_TARGET_DIR", "target") / "release" / "radapt"

    def execute(self, command: Sequence[object], allowed: Sequence[int] = (0,)) -> str:
        """The standard output of a capped command. Its progress goes to last-job.log.

        Libraries get one thread unless told otherwise.
        """
        seconds, address_space = self.options.time_cap, int(self.options.memory_cap * 2**30)
        caps = ["timeout", "--kill-after=10", str(seconds), "prlimit", f"--as={address_space}"]
        words = [str(word) for word in command]
        environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        environment["PYTHONPATH"] = str(ROOT / "scripts")
        log = self.work / "last-job.log"
        with log.open("w") as errors:
            done = subprocess.run(
                caps + words, env=environment, stdout=subprocess.PIPE, stderr=errors, text=True
            )
        if done.returncode not in allowed:
            cause = f"took over {seconds} s" if done.returncode == TIMED_OUT else f"ended {done.returncode}"
            raise JobError(f"`{' '.join(words)}` {cause}: {log.read_text().strip()[-400:]}")
        return done.stdout

    def module(self, name: str, *arguments: object, python: Sequence[object] = (sys.executable,)) -> Any:
        """The JSON that a module of this package prints last."""
        return json.loads(self.execute([*python, "-m", f"bench.{name}", *arguments]).splitlines()[-1])

    def radapt(self, command: str, *arguments: object, ranks: int = 1, threads: int = 1) -> None:
        launcher = [*MPIRUN, "-n", ranks] if ranks > 1 else []
        self.execute([*launcher, self.binary, command, "--threads", threads, *arguments], (0, 3))

    def reported(self, name: str, command: str, *arguments: object, ranks: int = 1, threads: int = 1) -> Run:
        """Runs radapt, and keeps its report as `name`.json."""
        report = self.work / f"{name}.json"
        report.unlink(missing_ok=True)
        _ = self.binary  # A build is no part of the wall time.
        start, used = time.perf_counter(), processor_seconds()
        self.radapt(command, "--report", report, *arguments, ranks=ranks, threads=threads)
        wall = time.perf_counter() - start
        return Run(json.loads(report.read_text()), wall, processor_seconds() - used)

    def optimize(self, name: str, mesh: Path, *arguments: object, ranks: int = 1, threads: int = 1) -> Run:
        """Adapts `mesh` into `result(name)`."""
        inputs = [mesh, "-o", self.result(name, mesh.suffix), *arguments]
        return self.reported(name, "optimize", *inputs, ranks=ranks, threads=threads)

    def result(self, name: str, suffix: str = ".msh") -> Path:
        return self.work / f"{name}-adapted{suffix}"

    def kept(self, name: str, make: Callable[[Path], object]) -> Path:
        """A file of the work folder, which `make` writes unless an earlier run has."""
        path, partial = self.work / name, self.work / f"partial-{name}"
        if not path.exists():
            make(partial)
            partial.rename(path)
        return path

    def sampled(self, name: str, metric: str, *where: object) -> Path:
        """A kept mesh with `metric` at its nodes."""
        return self.kept(name, lambda path: self.radapt("sample", "--metric", metric, *where, "-o", path))


def processor_seconds() -> float:
    """Those of all jobs that have ended."""
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def cargo(*arguments: object) -> str:
    """The standard output of cargo in the checkout."""
    command = ["cargo", *map(str, arguments)]
    done = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, text=True)
    if done.returncode:
        raise JobError(f"`{' '.join(command)}` failed")
    return done.stdout


def main(
    script: str,
    description: str | None,
    parts: Mapping[str, Callable[[Bench], None]],
    add_options: Callable[[argparse.ArgumentParser], object] | None = None,
) -> int:
    """Runs the chosen parts. One that fails does not stop the others, but makes the exit code 1."""
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.epilog = (
        "The program measured is $RADAPT, or else a release build of this checkout.\n"
        "`source scripts/setup.sh test` provides the Python packages."
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(parts)}; all by default")
    parser.add_argument("--quick", action="store_true", help="small sizes, to see that the script works")
    work = ROOT / "benchmarks" / Path(script).stem
    parser.add_argument("--work", type=Path, default=work, metavar="FOLDER", help="where files are kept")
    parser.add_argument(
        "--memory-cap", type=float, default=12, metavar="GIB", help="each process's addresses"
    )
    parser.add_argument("--time-cap", type=int, default=7200, metavar="SECONDS", help="of each job")
    if add_options:
        add_options(parser)
    options = parser.parse_intermixed_args()
    if unknown := [name for name in options.parts if name not in parts]:
        parser.error(f"there is no part {unknown[0]}; choose from {', '.join(parts)}")
    bench, failed = Bench(options), False
    for name in options.parts or parts:
        start = time.perf_counter()
        try:
            parts[name](bench)
        except JobError as error:
            print(f"\n**The part {name} failed:** {error}\n", flush=True)
            failed = True
        print(f"[{name}: {time.perf_counter() - start:.0f} s]", file=sys.stderr, flush=True)
    return int(failed)
