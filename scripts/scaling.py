#!/usr/bin/env python3
"""Turns the reports of a scaling study into Markdown tables and an SVG plot.

    scripts/scaling.py results/*.json --plot scaling.svg

A run's rate is its elements over its total time. Its speed-up is its rate over that of the run with the
fewest cores, and its efficiency is the speed-up over the ratio of their cores. The one definition serves
strong scaling, weak scaling and sweeps of ranks by threads.
"""

from __future__ import annotations

import argparse
import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path

COLOURS = ["#428bc4", "#eb6e3e", "#5aa874", "#fac470", "#8e6bb8", "#8ccbd0", "#b0202c", "#b5c95a"]
COLOURS += ["#e59ac4", "#27506f", "#9c7a54", "#55606c", "#c9d0d8", "#2f6b48", "#5c3a78", "#d99a1c"]
WIDTH, HEIGHT, LEFT, TOP = 300, 240, 64, 84
"""A chart's size, and the space to its left and above it."""


@dataclass(frozen=True)
class Run:
    """What one report says. Halo, traffic and memory are those of the rank that has most."""

    ranks: int
    threads: int
    elements: int
    iterations: int
    linear_iterations: int
    seconds: float
    phases: dict[str, tuple[float, float]]
    """Each phase's mean and greatest time over the ranks."""
    halo_nodes: float
    bytes_exchanged: float
    peak_bytes: float

    @staticmethod
    def read(path: Path) -> Run:
        report = json.loads(path.read_text())
        run = Run(
            ranks=report["ranks"],
            threads=report["threads"],
            elements=report["elements"],
            iterations=report["iterations"],
            linear_iterations=report["linear_iterations"],
            seconds=report["seconds"]["total"],
            phases={name: (t["mean"], t["max"]) for name, t in report["phases"].items() if name != "total"},
            halo_nodes=report["halo"]["nodes"]["max"],
            bytes_exchanged=report["bytes_exchanged"]["max"],
            peak_bytes=report["peak_rss_bytes"],
        )
        if min(run.cores, run.elements, run.seconds) <= 0:
            raise ValueError("its cores, elements and time must be positive")
        return run

    @property
    def cores(self) -> int:
        return self.ranks * self.threads

    @property
    def name(self) -> str:
        return f"{self.ranks}×{self.threads}"

    def speed_up(self, base: Run) -> float:
        return (self.elements / self.seconds) / (base.elements / base.seconds)

    def efficiency(self, base: Run) -> float:
        return self.speed_up(base) * base.cores / self.cores


def phase_names(runs: Sequence[Run]) -> list[str]:
    return list(dict.fromkeys(name for run in runs for name in run.phases))


def markdown(rows: Sequence[dict[str, str]]) -> str:
    """A table with the rows' keys as its headings."""
    lines = [list(rows[0]), *(list(row.values()) for row in rows)]
    widths = [max(len(line[k]) for line in lines) for k in range(len(lines[0]))]
    lines.insert(1, ["-" * (width - 1) + ":" for width in widths])
    return "\n".join("| " + " | ".join(map(str.rjust, line, widths)) + " |" for line in lines)


def tables(runs: Sequence[Run]) -> str:
    totals = [
        {
            "Ranks×threads": run.name,
            "Elements": f"{run.elements:,}",
            "Newton": str(run.iterations),
            "Linear": str(run.linear_iterations),
            "Seconds": f"{run.seconds:.2f}",
            "Speed-up": f"{run.speed_up(runs[0]):.2f}",
            "Efficiency": f"{run.efficiency(runs[0]):.0%}",
            "Halo nodes": f"{run.halo_nodes:,.0f}",
            "Exchanged MB": f"{run.bytes_exchanged / 1e6:.1f}",
            "Peak MB": f"{run.peak_bytes / 1e6:.0f}",
        }
        for run in runs
    ]
    phases = [
        {"Mean / greatest seconds": name}
        | {run.name: "{:.2f} / {:.2f}".format(*run.phases.get(name, (0, 0))) for run in runs}
        for name in phase_names(runs)
    ]
    return "\n\n".join(markdown(rows) for rows in (totals, phases) if rows)


class Chart:
    """Axes with one slot a run, and a scale from 0 to a round number that is at least `most`."""

    def __init__(self, column: int, title: str, runs: Sequence[Run], most: float) -> None:
        self.left, self.title, self.runs = LEFT + column * (WIDTH + LEFT), title, runs
        self.slot = WIDTH / len(runs)
        decade = 10.0 ** math.floor(math.log10(most / 5))
        self.step = next(k * decade for k in (1, 2, 5, 10) if 5 * k * decade >= most)
        self.ticks = math.ceil(most / self.step - 1e-9)

    def x(self, index: int) -> float:
        return self.left + (index + 0.5) * self.slot

    def y(self, value: float) -> float:
        return TOP + HEIGHT * (1 - value / (self.ticks * self.step))

    def axes(self) -> Iterator[str]:
        yield f"<text class='head' x='{self.left}' y='{TOP - 14}'>{self.title}</text>"
        for value in (k * self.step for k in range(self.ticks + 1)):
            yield f"<path d='M{self.left} {self.y(value):.1f}h{WIDTH}' stroke='#dde2e8'/>"
            yield f"<text class='end' x='{self.left - 8}' y='{self.y(value) + 4:.1f}'>{value:g}</text>"
        for i, run in enumerate(self.runs):
            place = f"translate({self.x(i) + 4:.1f} {TOP + HEIGHT + 14}) rotate(-40)"
            yield f"<text class='end' transform='{place}'>{run.name}</text>"
        yield f"<text x='{self.left + WIDTH / 2 - 42}' y='{TOP + HEIGHT + 64}'>ranks × threads</text>"

    def curve(self, values: Sequence[float], ideal: Sequence[float]) -> Iterator[str]:
        for series, style in ((ideal, "#8a94a0' stroke-dasharray='4 4"), (values, COLOURS[0])):
            points = " ".join(f"{self.x(i):.1f},{self.y(value):.1f}" for i, value in enumerate(series))
            yield f"<polyline points='{points}' fill='none' stroke-width='1.6' stroke='{style}'/>"
        for i, value in enumerate(values):
            yield f"<circle cx='{self.x(i):.1f}' cy='{self.y(value):.1f}' r='3.5' fill='{COLOURS[0]}'/>"

    def stacks(self) -> Iterator[str]:
        """Each run's mean phase times, one on another, in an outline of its total time."""

        def bar(index: int, low: float, high: float, style: str) -> str:
            size = f"width='{0.7 * self.slot:.1f}' height='{self.y(low) - self.y(high):.1f}'"
            return f"<rect x='{self.x(index) - 0.35 * self.slot:.1f}' y='{self.y(high):.1f}' {size} {style}/>"

        levels = [0.0] * len(self.runs)
        for k, name in enumerate(phase_names(self.runs)):
            fill = f"fill='{COLOURS[k % len(COLOURS)]}'"
            for i, run in enumerate(self.runs):
                low = levels[i]
                levels[i] += run.phases.get(name, (0, 0))[0]
                yield bar(i, low, levels[i], fill)
            x, y = self.left + WIDTH + 16, TOP + HEIGHT - 12 - 18 * k
            yield f"<rect x='{x}' y='{y}' width='12' height='12' {fill}/>"
            yield f"<text x='{x + 18}' y='{y + 10}'>{escape(name)}</text>"
        for i, run in enumerate(self.runs):
            yield bar(i, 0, run.seconds, "fill='none' stroke='#1d2733' stroke-width='.6'")


def plot(runs: Sequence[Run], title: str) -> str:
    base, parts = runs[0], list[str]()
    curves = [
        ("Speed-up (dashed: ideal)", [r.speed_up(base) for r in runs], [r.cores / base.cores for r in runs]),
        ("Efficiency, %", [100 * r.efficiency(base) for r in runs], [100.0] * len(runs)),
    ]
    for column, (heading, values, ideal) in enumerate(curves):
        chart = Chart(column, heading, runs, max(values + ideal))
        parts += [*chart.axes(), *chart.curve(values, ideal)]
    chart = Chart(2, "Seconds by phase, mean over ranks", runs, max(run.seconds for run in runs))
    parts += [*chart.axes(), *chart.stacks()]
    width, height = 3 * (LEFT + WIDTH) + 150, TOP + HEIGHT + 80
    return (
        f"<svg xmlns='http://www.w3.org/2000/svg' width='{width}' height='{height}' "
        f"viewBox='0 0 {width} {height}'>\n<style>text{{font:12px Helvetica,Arial,sans-serif;fill:#5b6673}}"
        ".head{font-weight:bold;fill:#1d2733}.title{font-size:20px}.end{text-anchor:end}</style>\n"
        f"<rect width='100%' height='100%' fill='#fff'/>"
        f"<text class='head title' x='{LEFT}' y='36'>{escape(title)}</text>\n"
        + "\n".join(parts)
        + "\n</svg>\n"
    )


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("reports", nargs="+", type=Path, help="files written by radapt optimize --report")
    parser.add_argument("--plot", type=Path, metavar="FILE.svg", help="plot speed-up, efficiency and phases")
    parser.add_argument("--title", default="Scaling", help="the plot's title")
    options = parser.parse_args(arguments)
    runs = []
    for path in options.reports:
        try:
            runs.append(Run.read(path))
        except KeyError as key:
            parser.error(f"{path}: no {key}; is it a report of radapt optimize?")
        except (OSError, TypeError, ValueError) as error:
            parser.error(f"{path}: {error}")
    runs.sort(key=lambda run: (run.cores, run.threads))
    print(tables(runs))
    if options.plot:
        options.plot.write_text(plot(runs, options.title), encoding="utf-8")


if __name__ == "__main__":
    main()
