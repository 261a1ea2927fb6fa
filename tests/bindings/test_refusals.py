"""Mistakes that only the last rank makes. Every rank must get the one error."""

import re
from contextlib import contextmanager

import numpy as np
import pytest
import radapt
from samples import CELLS, LAST, METRIC, POINTS, WORLD, square

ONES = np.tile([1.0, 0, 1], (len(POINTS), 1))


@contextmanager
def refused(message):
    with pytest.raises(radapt.InputError, match=re.escape(message)) as caught:
        yield
    assert len(set(WORLD.allgather(str(caught.value)))) == 1


def held_by_last(**arguments):
    return radapt.Mesh(**{"points": POINTS, "cells": CELLS} | arguments) if LAST else radapt.Mesh(None, None)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"points": POINTS.T}, "points has the shape (2, 25)"),
        ({"points": POINTS + 1j}, "not of complex128"),
        ({"points": "mesh.msh"}, "points must be an array of real numbers"),
        ({"points": [[0, 0], [1]]}, "rows of one length"),
        ({"points": POINTS * np.nan}, "node 1: a coordinate is not finite"),
        ({"points": POINTS[:, [0, 1, 1]]}, "a plane mesh's points have 2 columns"),
        ({"points": None}, "no points or no cells"),
        ({"cells": None}, "no points or no cells"),
        ({"cells": CELLS * 1.0}, "cells must be an array of integers, not of float64"),
        ({"cells": CELLS.ravel()}, "cells must have 2 axes"),
        ({"cells": CELLS - 1}, "cells holds -1, which is negative"),
        ({"cells": CELLS + 1}, "node index 25 is out of range for 25 nodes"),
        ({"cells": CELLS.astype(np.uint64) + 2**63}, "too large"),
        ({"cells": CELLS[:, [0, 1, 1]]}, "element 1: a node is repeated"),
        ({"cells": CELLS[:, :2]}, "no element of dimension 2 has 2 nodes"),
        ({"cells": [radapt.Block("cube", CELLS)]}, "'cube' is none of the shapes"),
        ({"cells": [radapt.Block("tetrahedron", [[0, 1, 2, 3]])]}, "solid cells need points with 3 columns"),
        ({"cells": [radapt.Block("line", [[0, 1]])]}, "the mesh has no cells"),
        ({"tags": [1]}, "cells has 32 rows, but 1 tags"),
        ({"tags": [-1] * 32}, "holds -1, which is negative"),
        ({"tags": [2**31] * 32}, "too large"),
        ({"facets": [[0, 99]]}, "dimension 1: element 1: node index 99 is out of range"),
        ({"facets": [[0, 2, 1]]}, "the elements' degrees differ: 1 and 2"),
        ({"facets": [[1, 0], [0, 2]]}, "element 2: it is no facet of any cell"),
        ({"facet_tags": [1]}, "facets has 0 rows, but 1 tags"),
        ({"fixed": [25]}, "the fixed nodes: node index 25 is out of range"),
        ({"fixed": POINTS[:, 0] == 0}, "not of bool"),
        ({"periodic": [[[0, 25]]]}, "the periodic pairs: node index 25 is out of range"),
        ({"periodic": [[[0, 1, 2]]]}, "must have 2 columns"),
        ({"periodic": [[[3, 3]]]}, "paired with itself"),
        ({"periodic": [[[4, 0], [14, 5]]]}, "no one translation or rotation"),
        ({"periodic": 3}, "TypeError"),
        ({"names": {(9, 1): "wall"}}, "dimension is 9"),
        ({"names": {(1, 1): 'a"b'}}, "has a quote"),
    ],
)
def test_arrays(arguments, message):
    with refused(message):
        held_by_last(**arguments)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"mesh": 3}, "mesh is of type int, not a mesh"),
        ({"metric": ONES[1:]}, "metric has the shape (24, 3), not (25, 3) or (25, 2, 2)"),
        ({"metric": -ONES}, "positive definite"),
        ({"metric": ONES * np.nan}, "positive definite"),
        ({"metric": np.tile([[1, 0.5], [0, 1]], (25, 1, 1))}, "not symmetric"),
        ({"metric": print}, "not of object"),
        ({"degree": 2.5}, "degree is 2.5"),
        ({"cad": 3}, "cad is of type int, not a path"),
        ({"field": "u"}, "the metric is none"),
        ({"progress": 3}, "not a function"),
    ],
)
def test_a_run(arguments, message):
    mesh = held_by_last()
    with refused(message):
        radapt.optimize(
            **{"mesh": mesh, "metric": ONES} | arguments if LAST else {"mesh": mesh, "metric": None}
        )


@pytest.mark.parametrize(
    ("field", "message"),
    [
        (np.ones(24), "has the shape (24,), not (25,)"),
        (np.ones((25, 2, 2)), "has the shape (25, 2, 2)"),
        (np.ones((25, 0)), "it has 0 components"),
        (["a"] * 25, "real numbers"),
        (radapt.Field(np.ones(25), 0), "has the shape (25,), not (32,)"),
        (radapt.Field(np.ones(25), 7), "degree is 7"),
    ],
)
def test_a_field(field, message):
    mesh, given = held_by_last(), field if LAST else []
    with refused(message):
        radapt.transfer(mesh, mesh, given)
    with refused(message):
        radapt.metric(mesh, given)
    with refused(message):
        mesh.write("never.msh", {"u": given})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"exponnent": 4}, "the setting exponnent is none of objective, exponent"),
        ({"exponent": 99}, "the exponent is 99, not from 1 to 32"),
        ({"untangle": "no"}, "takes true or false"),
        ({"fixed": ["wall"]}, 'no element has the tag or name "wall"'),
        ({"metric": "wave3d"}, "the metric wave3d is 3D, but the mesh is 2D"),
        ({"metric": "none.msh"}, "none.msh: cannot be read"),
        ({"degree": 7}, "the degree is 7"),
        ({"comm": 0}, "not a communicator of mpi4py"),
    ],
)
def test_what_all_ranks_get_wrong(arguments, message):
    with refused(message):
        radapt.optimize(square(), **arguments)


def test_an_output_that_fails_is_no_input_error():
    with pytest.raises(radapt.Error, match="cannot write no/folder.msh") as caught:
        square().write("no/folder.msh")
    assert not isinstance(caught.value, radapt.InputError)


@pytest.mark.skipif(WORLD.size == 1, reason="one rank agrees with itself")
def test_ranks_that_disagree():
    mesh, other = square(), square().elevate(2)
    with refused("differ in settings"):
        radapt.optimize(mesh, exponent=2 + LAST)
    with refused("differ in metric"):
        radapt.optimize(mesh, METRIC if LAST else "identity")
    with refused("differ in path"):
        mesh.write("a.h5" if LAST else "a.msh")
    with refused("differ in the points and cells of mesh"):
        radapt.quality(other if LAST else mesh)
    with refused("call different functions: curve and optimize"):
        (radapt.curve if LAST else radapt.optimize)(mesh)
    with refused("columns of points differ"):
        radapt.Mesh(np.zeros((3, 2 + LAST)), None)
    with refused("but its slice needs"):
        radapt.transfer(other, other, np.ones((len(other.points), 1 + LAST)))
    with pytest.raises(radapt.InputError):
        radapt.quality((POINTS, CELLS))
