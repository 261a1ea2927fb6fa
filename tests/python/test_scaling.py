"""scripts/scaling.py, on reports whose speed-ups are known."""

import json
from xml.etree import ElementTree

import pytest
import scaling

SVG = "{http://www.w3.org/2000/svg}"


def report(folder, ranks, threads, elements, seconds):
    def spread(mean):
        return {"min": 0.5 * mean, "mean": mean, "max": 1.5 * mean}

    path = folder / f"{ranks}x{threads}.json"
    content = {
        "ranks": ranks,
        "threads": threads,
        "elements": elements,
        "iterations": 10,
        "linear_iterations": 200,
        "seconds": {"total": seconds},
        "phases": {"assembly": spread(seconds / 2), "solve": spread(seconds / 4)},
        "halo": {"nodes": spread(100)},
        "bytes_exchanged": spread(2e6),
        "peak_rss_bytes": 5e7,
    }
    path.write_text(json.dumps(content))
    return str(path)


@pytest.mark.parametrize(
    ("second", "speed_up", "efficiency"),
    [
        ((16, 1, 1000, 2.5), "3.20", "80%"),
        ((16, 1, 4000, 16), "2.00", "50%"),
        ((2, 2, 1000, 10), "0.80", "80%"),
    ],
    ids=["strong", "weak", "threads"],
)
def test_runs_are_compared_with_the_smallest(tmp_path, capsys, second, speed_up, efficiency):
    scaling.main([report(tmp_path, *second), report(tmp_path, 4, 1, 1000, 8)])
    text = capsys.readouterr().out
    headings, _, *rows = ([cell.strip() for cell in line.split("|")] for line in text.splitlines()[:4])
    assert [row[headings.index("Speed-up")] for row in rows] == ["1.00", speed_up]
    assert [row[headings.index("Efficiency")] for row in rows] == ["100%", efficiency]
    assert "4.00 / 6.00" in text


def test_the_plot_draws_times_to_scale(tmp_path):
    reports = [report(tmp_path, 1, 1, 1000, 8), report(tmp_path, 2, 1, 1000, 5)]
    scaling.main([*reports, "--plot", str(tmp_path / "plot.svg"), "--title", "a < b"])
    root = ElementTree.parse(tmp_path / "plot.svg").getroot()
    assert root.find(f"{SVG}text").text == "a < b"
    totals = [float(bar.get("height")) for bar in root.iter(f"{SVG}rect") if bar.get("fill") == "none"]
    assert totals[1] / totals[0] == pytest.approx(5 / 8)


@pytest.mark.parametrize("content", ["", "[]", '{"initial": {}}'])
def test_another_file_is_refused_by_name(tmp_path, capsys, content):
    (tmp_path / "other.json").write_text(content)
    with pytest.raises(SystemExit, match="2"):
        scaling.main([str(tmp_path / "other.json")])
    assert "other.json: " in capsys.readouterr().err
