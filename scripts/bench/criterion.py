"""Runs benches/kernels.rs, and reads what Criterion measured."""

from __future__ import annotations

import json
import os
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from . import jobs
from .jobs import Bench


class Timing(NamedTuple):
    """The least sample's seconds for an element or a point, and the benchmark's parameter."""

    seconds: float
    parameter: str | None


def executable() -> str:
    """$RADAPT_KERNELS, or else a build."""
    if "RADAPT_KERNELS" in os.environ:
        return os.environ["RADAPT_KERNELS"]
    arguments = ["--features", "bench", "--bench", "kernels", "--no-run"]
    messages = map(json.loads, jobs.cargo("bench", *arguments, "--message-format=json").splitlines())
    built = {
        message["target"]["name"]: message["executable"] for message in messages if "executable" in message
    }
    return str(built["kernels"])


def measure(bench: Bench, sweeps: Sequence[Path], location: Sequence[Path]) -> dict[tuple[str, str], Timing]:
    """The timings by group and function. benches/kernels.rs describes the two lists."""
    home = bench.work / "criterion"
    shutil.rmtree(home, ignore_errors=True)
    lists = {"RADAPT_BENCH_SWEEPS": sweeps, "RADAPT_BENCH_LOCATION": location}
    variables = [f"{name}={os.pathsep.join(map(str, files))}" for name, files in lists.items()]
    bench.execute(["env", f"CRITERION_HOME={home}", *variables, executable(), "--bench"])
    timings = {}
    for folder in home.rglob("new"):
        what, samples = (
            json.loads((folder / f"{name}.json").read_text()) for name in ("benchmark", "sample")
        )
        least = min(time / count for time, count in zip(samples["times"], samples["iters"], strict=True))
        seconds = 1e-9 * least / what["throughput"]["Elements"]
        timings[what["group_id"], what["function_id"]] = Timing(seconds, what["value_str"])
    return timings
