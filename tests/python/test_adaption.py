"""The main job: ranks, frames of reference, orientation, objectives and PETSc's options."""

import gmsh
import numpy as np
import pytest
from meshes import (
    add_block,
    block,
    block_with_metric,
    generate,
    layer,
    layer_at,
    least_jacobian,
    motion,
    read,
    rotation,
    write_medit,
)
from program import Report, files, optimize, quality, radapt


def rms(report: Report) -> float:
    return float(report["final"]["rms_distortion"])


def test_the_quality_of_a_right_triangle_is_the_known_one() -> None:
    radapt("sample --box 2 --dimension 2 --degree 3 -o in.msh")
    initial = quality("in.msh")["initial"]
    assert [initial["min"], initial["max"]] == pytest.approx([3**0.5 / 2] * 2, abs=1e-12)
    assert quality("in.msh --metric 1;-0.5;1")["initial"]["min"] == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize("dim", [2, 3])
def test_three_ranks_adapt_as_well_as_one(dim: int) -> None:
    block_with_metric(dim, 2)
    one, three = (optimize("in.msh --metric background.msh", ranks) for ranks in (1, 3))
    assert three["initial"] == pytest.approx(one["initial"], rel=1e-12)
    assert rms(three) == pytest.approx(rms(one), rel=0.01)
    assert rms(three) < 0.9 * three["initial"]["rms_distortion"]
    assert least_jacobian("out.msh") > 0
    assert quality("out.msh --metric background.msh")["initial"] == pytest.approx(three["final"], rel=1e-9)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_partitioned_background_gives_what_a_replicated_one_does(dim: int) -> None:
    radapt(f"sample --metric wave{dim}d --box {512 if dim == 2 else 44} -o background.h5")
    radapt(f"sample --dimension {dim} --box 4 --degree 2 -o in.msh")
    results = []
    for mode in ("replicated", "partitioned"):
        report = optimize(f"in.msh --metric background.h5 --background-mode {mode} --max-iterations 3", 3, 3)
        assert report["background"]["mode"] == mode
        results.append(read("out.msh").points)
    assert report["background"]["share_held"]["min"] < 1
    assert np.allclose(results[0], results[1], rtol=0, atol=1e-9)


@pytest.mark.parametrize("dim", [2, 3])
def test_the_frame_of_reference_does_not_matter(dim: int) -> None:
    grid, turn = block_with_metric(dim, 2), rotation(dim)
    plain = optimize("in.msh --metric background.msh")
    for scale, shift in [(1e-6, 1e-6), (1e4, 0), (1, 4e3)]:
        points = scale * grid.points @ turn.T + shift * (np.arange(3) < dim)
        grid.write("moved.msh", points, turn @ layer_at(dim, grid.points) @ turn.T / scale**2)
        moved = optimize("moved.msh --metric moved.msh")
        assert moved["initial"] == pytest.approx(plain["initial"], rel=1e-7)
        assert rms(moved) == pytest.approx(rms(plain), rel=0.01)


def test_two_cells_run_on_four_ranks() -> None:
    radapt("sample --box 1 --dimension 2 --degree 3 -o in.h5", ranks=4)
    one, four = (optimize(f"in.h5 {layer(2)} -o out.h5", ranks) for ranks in (1, 4))
    assert four["elements"] == 2 and rms(four) < four["initial"]["rms_distortion"]
    assert rms(four) == pytest.approx(rms(one), rel=0.01)


def test_every_piece_of_a_mesh_is_adapted() -> None:
    pieces = [add_block(2, x, 0.3) for x in (0, 0.35, 0.7)]
    generate(2, size=0.15)
    assert rms(optimize(f"in.msh {layer(2)}")) == pytest.approx(
        rms(optimize(f"in.msh {layer(2)}", 2)), rel=0.01
    )
    grid, moved = motion()
    assert all(np.abs(moved[grid.on(*piece)]).max() > 0.01 for piece in pieces)


@pytest.mark.parametrize("stride", [1, 2], ids=["all", "half"])
@pytest.mark.parametrize("dim", [2, 3])
def test_clockwise_cells_are_valid_and_keep_their_order(dim: int, stride: int) -> None:
    grid = block(dim, 2)
    plain = optimize(f"in.msh {layer(dim)}")
    gmsh.model.mesh.reverseElements(grid.cell_ids[::stride])
    gmsh.write("in.msh")
    turned = optimize(f"in.msh {layer(dim)} --no-untangle")
    assert turned["initial"]["invalid"] == 0 and rms(turned) == pytest.approx(rms(plain), rel=0.01)
    assert np.array_equal(read("out.msh").cells, read("in.msh").cells)
    assert least_jacobian("in.msh") < 0


def test_a_cell_that_was_renumbered_to_hide_a_fold_is_warned_of() -> None:
    points = np.array([[0.0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0.5, 1.1, 0]])
    write_medit("in.mesh", points, Triangles=np.array([[0, 1, 4], [1, 2, 4], [3, 2, 4], [3, 0, 4]]))
    assert "overlaps itself" in radapt("optimize in.mesh -o out.msh").err
    assert least_jacobian("out.msh") > 0


@pytest.mark.parametrize("dim", [2, 3])
def test_elevation_is_the_same_on_any_number_of_ranks(dim: int) -> None:
    block_with_metric(dim, 2)
    for ranks in (1, 3):
        radapt(f"convert background.msh {ranks}.msh --degree 4", ranks)
    one, three = read("1.msh"), read("3.msh")
    assert np.array_equal(one.cells, three.cells) and np.array_equal(one.ids, three.ids)
    assert np.array_equal(one.points, three.points)
    assert len(one.points) == len(block(dim, 4).points)


def test_a_formula_gives_what_its_samples_do() -> None:
    block_with_metric(2, 4, size=0.1)
    block(2, 2)
    sampled, exact = optimize("in.msh --metric background.msh"), optimize(f"in.msh {layer(2)}")
    assert sampled["initial"] == pytest.approx(exact["initial"], rel=1e-3)
    assert rms(sampled) == pytest.approx(rms(exact), rel=0.01)


def test_size_shape_evens_out_the_volumes_in_the_metric() -> None:
    block(2, 1, size=0.1)

    def spread(objective: str) -> float:
        optimize(f"in.msh --metric 0.1+0.2*x --objective {objective}")
        grid = read("out.msh")
        corners = grid.points[grid.cells, :2]
        volumes = np.linalg.det(corners[:, 1:] - corners[:, :1]) / (0.1 + 0.2 * corners[..., 0].mean(1)) ** 2
        return float(np.log(volumes).std())

    assert spread("size-shape") < 0.7 * spread("shape")
    assert spread("size-shape --distortion-only") < 0.7 * spread("shape --distortion-only")


def test_a_higher_exponent_lifts_the_worst_element() -> None:
    block(2, 2)
    low, high = (optimize(f"in.msh {layer(2)} --exponent {k}")["final"]["min"] for k in (1, 8))
    assert high > low


def test_the_iteration_limit_writes_the_best_mesh_and_exits_3() -> None:
    block(2, 2)
    report = optimize(f"in.msh {layer(2)} --max-iterations 2", code=3)
    assert (report["status"], report["iterations"], len(report["history"])) == ("iteration-limit", 2, 2)
    assert rms(report) < report["initial"]["rms_distortion"]
    assert quality(f"out.msh {layer(2)}")["initial"] == pytest.approx(report["final"], rel=1e-9)


@pytest.mark.parametrize(
    ("options", "shown"),
    [
        ("", "incomplete Cholesky on threads"),
        ("-pc_type bjacobi", "type: ilu"),
        ("-pc_type gamg", "type: gamg"),
        ("-pc_type hypre", "BoomerAMG"),
        ("-pc_type asm -pc_asm_type basic", "type: asm"),
        ("-sub_pc_type icc", "type: icc"),
        ("-ksp_type gmres", "type: gmres"),
    ],
)
def test_petsc_takes_its_options(options: str, shown: str) -> None:
    block(2, 2)
    usual = optimize(f"in.msh {layer(2)}")
    run = radapt(f"optimize in.msh {layer(2)} -o out.msh --report report.json -- -ksp_view {options}", 2)
    assert shown in run.out and "PETSc" not in run.err
    assert rms(run.report) == pytest.approx(rms(usual), rel=0.01)


@pytest.mark.parametrize("ranks", [1, 3])
def test_multigrid_on_the_corners_spares_iterations_of_cg(ranks: int) -> None:
    radapt("sample --metric identity --box 40 --degree 2 --dimension 2 -o square.h5")
    problem = "square.h5 --metric 1+3*x^2;0;1 --max-iterations 2 --no-linear-start -- -ksp_rtol 1e-6"
    plain, coarse = (optimize(f"{problem} {more}", ranks, 3) for more in ("", "-coarse_pc_type gamg"))
    assert coarse["linear_iterations"] < 0.6 * plain["linear_iterations"]
    assert coarse["final"]["rms_distortion"] == pytest.approx(plain["final"]["rms_distortion"], rel=1e-3)


MULTIGRID = "optimize cube.h5 --metric wave3d -o out.h5 -- -pc_type gamg"


def test_multigrid_estimates_the_spectrum_of_each_matrix() -> None:
    radapt("sample --metric identity --box 4 --degree 2 -o cube.h5")
    assert "eigenvalues provided" not in radapt(f"{MULTIGRID} -ksp_view").out
    assert "eigenvalues provided" in radapt(f"{MULTIGRID} -ksp_view -pc_gamg_use_sa_esteig true").out


@pytest.mark.parametrize("ranks", [1, 2])
def test_an_error_inside_a_solve_ends_the_job_with_its_message(ranks: int) -> None:
    radapt("sample --metric identity --box 4 --degree 2 -o cube.h5")
    smoother = "-mg_levels_ksp_type richardson -mg_levels_pc_type sor"
    assert "PETSc" in radapt(f"{MULTIGRID} {smoother} -ksp_error_if_not_converged", ranks, code=1).error


def test_a_mistyped_petsc_option_is_reported() -> None:
    block(2, 1)
    assert radapt("optimize in.msh -o out.msh -q -- -pc_tpye gamg", 3).err.count("-pc_tpye") == 1


@pytest.mark.parametrize(
    "options",
    [
        "-pc_type nonsense",
        "-ksp_rtol nonsense",
        "-sub_pc_type nonsense",
        "-sub_pc_factor_mat_ordering_type nonsense",
        "-pc_type lu -pc_factor_mat_solver_type nonsense",
    ],
)
def test_a_bad_value_for_petsc_is_one_error(options: str) -> None:
    block(2, 1)
    before = files()
    assert "nonsense" in radapt(f"optimize in.msh -o out.msh -- {options}", 3, code=2).error
    assert files() == before


def test_a_bad_value_for_petsc_is_found_before_the_files_are_read() -> None:
    assert "nonsense" in radapt("optimize missing.msh -o out.msh -- -ksp_type nonsense", code=2).error


@pytest.mark.parametrize("ranks", [1, 3])
def test_a_linear_solver_that_finds_no_direction_is_not_convergence(ranks: int) -> None:
    block(2, 2)
    command = f"optimize in.msh {layer(2)} -o out.msh --report report.json -- -ksp_divtol 1e-9"
    assert radapt(command, ranks, code=3).report["status"] == "stalled"


def test_the_iterations_do_not_grow_with_the_mesh() -> None:
    def iterations(side: int) -> int:
        radapt(f"sample --box {side} --dimension 2 --degree 2 -o box.h5")
        return int(optimize("box.h5 --metric wave2d")["iterations"])

    assert iterations(48) < 1.5 * iterations(12)
