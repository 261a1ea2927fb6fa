"""The tutorial's commands run as they are written, and do what it says."""

import os
import re
import sys
from pathlib import Path

from meshes import least_jacobian
from program import RADAPT, ROOT, execute
from vtkmodules.vtkIOHDF import vtkHDFReader


def test_the_tutorial_lowers_its_solvers_error() -> None:
    commands = re.findall(r"```sh\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(), re.DOTALL)
    Path("bin").mkdir()
    Path("bin/radapt").symlink_to(RADAPT)
    Path("examples").symlink_to(ROOT / "examples")
    path = os.pathsep.join([str(Path("bin").resolve()), str(Path(sys.executable).parent), os.environ["PATH"]])
    out = execute(["bash", "-euc", "\n".join(commands)], PATH=path).out

    def both(label: str) -> list[float]:
        return [float(figure) for figure in re.findall(rf"^{label}: (\S+)", out, re.MULTILINE)]

    (first, second), (undershoot, later) = both("L2 error"), both("temperature")
    assert second < first / 10 and len(set(both("unknowns"))) == 1
    assert undershoot < -0.01 and later > undershoot / 10
    assert all(least_jacobian(f"demo/{name}.msh") > 0 for name in ("curved", "adapted", "from-mmg"))

    paraview = vtkHDFReader()
    paraview.SetFileName("demo/second.vtkhdf")
    paraview.Update()
    fields = paraview.GetOutput().GetPointData()
    assert fields.GetArray("temperature").GetRange()[1] == 1 and fields.HasArray("error")
