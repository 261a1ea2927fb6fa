"""The figures of the paper's results section."""

from __future__ import annotations

from typing import NamedTuple


class Qualities(NamedTuple):
    """The least, greatest and mean quality of a mesh's elements, and their standard deviation."""

    min: float
    max: float
    mean: float
    std: float


class Result(NamedTuple):
    elements: int
    initial: Qualities
    final: Qualities


def _result(elements: int, *figures: float) -> Result:
    """From a row of the paper's tables, where initial and final figures alternate."""
    return Result(elements, Qualities(*figures[::2]), Qualities(*figures[1::2]))


DISCRETE = {
    "square-p1": _result(558, 0.0299, 0.1724, 0.9957, 0.9551, 0.6100, 0.4462, 0.2769, 0.1039),
    "square-p2": _result(144, 0.0554, 0.2878, 0.9921, 0.6268, 0.5918, 0.4545, 0.2835, 0.0638),
    "square-p4": _result(38, 0.0803, 0.3072, 0.9835, 0.5806, 0.5339, 0.4439, 0.2922, 0.0760),
    "square-mmg-p1": _result(2137, 0.0365, 0.1794, 0.9988, 0.9989, 0.7806, 0.7961, 0.2273, 0.2040),
    "square-mmg-p2": _result(624, 0.0624, 0.6300, 0.9982, 0.9913, 0.6966, 0.8692, 0.2558, 0.0788),
    "square-mmg-p4": _result(180, 0.0424, 0.6063, 0.9774, 0.9965, 0.5677, 0.9137, 0.2681, 0.0886),
    "cube-p1": _result(11699, 0.0175, 0.1222, 0.9905, 0.9334, 0.5550, 0.4236, 0.2660, 0.1241),
    "cube-p2": _result(1464, 0.0320, 0.2987, 0.9695, 0.7467, 0.5194, 0.4576, 0.2735, 0.0691),
    "cube-p4": _result(184, 0.0409, 0.3231, 0.8931, 0.6737, 0.4490, 0.4702, 0.2711, 0.0749),
    "hole-p2": _result(220, 0.0823, 0.4140, 0.9914, 0.9943, 0.5764, 0.8224, 0.2508, 0.1281),
    "hole-p4": _result(106, 0.0590, 0.4045, 0.9646, 0.9850, 0.4177, 0.7321, 0.2292, 0.1461),
    "cylinder-p2": _result(695, 0.0506, 0.3315, 0.9489, 0.9198, 0.3519, 0.6661, 0.1874, 0.1144),
}
ANALYTIC = {
    "square-p1": Qualities(0.1684, 0.9581, 0.4484, 0.1088),
    "square-p2": Qualities(0.3358, 0.6432, 0.4569, 0.0623),
    "square-p4": Qualities(0.3096, 0.6318, 0.4473, 0.0634),
}
NODE_DISTANCES = {"square-p1": 2.2e-2, "square-p2": 7.6e-2, "square-p4": 8.2e-2}
"""The greatest distance between a node's places with the discrete and with the analytic metric."""
COSTS = {"hole-p2": (229, 2194), "hole-p4": (693, 17911)}
"""The iterations and seconds of the paper's prototype."""
