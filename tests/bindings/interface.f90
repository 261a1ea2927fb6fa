! Every function of the Fortran module, on any number of ranks. The last rank alone holds the mesh, and alone makes
! the mistakes.
module listening
  use, intrinsic :: iso_fortran_env, only: int64, real64
  implicit none
  character(:), allocatable :: heard
contains
  subroutine hear(note)
    character(*), intent(in) :: note
    heard = heard//note
  end subroutine

  logical function is_second(iterations, objective, invalid)
    integer(int64), intent(in) :: iterations, invalid
    real(real64), intent(in) :: objective
    is_second = iterations == 2 .and. objective > 0 .and. invalid == 0
  end function
end module

program interface
  use listening
  use mpi
  use radapt
  implicit none

  ! The unit square, with a node on its left side, one on its right, one on its bottom and two inside.
  real(real64), parameter :: square(2, 9) = reshape([0, 0, 10, 0, 10, 10, 0, 10, 0, 2, 10, 2, 2, 0, 3, 4, 7, 6], &
                                                    [2, 9])/10.0_real64
  integer(int64), parameter :: cells(3, 9) = reshape([1, 7, 5, 7, 8, 5, 7, 2, 8, 2, 6, 8, 6, 9, 8, 6, 3, 9, 3, 4, 9, &
                                                      4, 8, 9, 4, 5, 8], [3, 9])
  integer, parameter :: triangles(9) = RADAPT_TRIANGLE
  type(radapt_session) :: s
  type(radapt_mesh) :: mesh, made, other, never
  real(real64), allocatable :: points(:, :), qualities(:), tensors(:, :), weighted(:, :), carried(:, :)
  integer(int64), allocatable :: nodes(:)
  integer, allocatable :: shapes(:), tags(:)
  real(real64) :: figure
  integer :: level, rank, ranks, error, n, m, degree

  call MPI_Init_thread(MPI_THREAD_FUNNELED, level, error)
  call MPI_Comm_rank(MPI_COMM_WORLD, rank, error)
  call MPI_Comm_size(MPI_COMM_WORLD, ranks, error)
  m = merge(1, 0, rank == ranks - 1)
  n = 9*m
  call refused(radapt_set(s, "orient", "true"), "the session is NULL")
  call refused(radapt_session_create(MPI_COMM_NULL, s), "the communicator is null")
  call ok(radapt_session_create(MPI_COMM_WORLD, s))

  call refused(radapt_mesh_create(s, 1, square(:, :n), triangles(:n), cells(:, :n) - 1, mesh), &
               "node index 0 is out of range for 9 nodes, counted from 1")
  call refused(radapt_mesh_create(s, 1, square(:, :n), triangles(:n), cells(:2, :n), mesh), "but 18 are given")
  call refused(radapt_mesh_create(s, 1, square(:2 - m, :n), triangles(:n), cells(:, :n), mesh), "the dimension is 1")
  call refused(radapt_mesh_points(mesh, points), "the mesh is NULL")
  call ok(radapt_mesh_create(s, 1, square(:, :n), triangles(:n), cells(:, :n), mesh))
  call refused(radapt_mesh_fix_nodes(s, mesh, [1_int64 + 9*m]), "node index 10")
  call refused(radapt_set_background(s, mesh, square(:, :n)), "9 tensors have 27 entries, not 18")
  call refused(radapt_recover_metric(s, merge(never, mesh, m == 1), 0, 1, square(1, :n), tensors), "the mesh is NULL")
  call refused(radapt_add_cad(s, "none.step   "), "none.step: cannot be read")

  call ok(radapt_mesh_add_elements(s, mesh, 1, spread(RADAPT_LINE, 1, 2*m), pack([1_int64, 7_int64, 7_int64, 2_int64], m == 1)))
  call ok(radapt_mesh_set_tags(s, mesh, 1, spread(5, 1, 2*m)))
  call ok(radapt_mesh_name_tag(s, mesh, 1, 5, "wall"))
  call ok(radapt_set(s, "fixed", "wall"))
  call ok(radapt_mesh_fix_nodes(s, mesh, [8_int64]))
  call ok(radapt_mesh_pair_nodes(s, mesh, int(reshape([2, 1, 6, 5, 3, 4], [2, 3]), int64)))
  call ok(radapt_set_metric(s, "1; 0; 1 + 3*x*y"))
  call ok(radapt_optimize(s, mesh, made))
  call ok(radapt_mesh_points(made, points))
  call ok(radapt_mesh_elements(made, 1, shapes, tags, nodes))
  call ok(radapt_mesh_qualities(made, qualities))
  call ok(radapt_mesh_figure(made, "final.min", figure))
  call require(all(shape(points) == [2, n]) .and. size(qualities) == n .and. size(tags) == 2*m, "sizes")
  if (m == 1) then
    call require(maxval(abs(points(:, 7:8) - square(:, 7:8))) < 1e-15, "fixed nodes")
    call require(abs(points(2, 5) - points(2, 6)) < 1e-14 .and. abs(points(2, 5) - 0.2) > 0.01, "periodic nodes")
    call require(all(nodes == [1, 7, 7, 2]) .and. all(tags == 5) .and. all(shapes == RADAPT_LINE), "facets")
    call require(abs(minval(qualities) - figure) < 1e-15, "qualities")
  end if

  ! The coordinates are a field that both methods carry exactly.
  allocate (carried(2, n))
  call ok(radapt_transfer(s, mesh, made, RADAPT_INTERPOLATE, RADAPT_AT_NODES, 2, square(:, :n), carried))
  call require(all(abs(carried - points) < 1e-10), "interpolation")
  carried = 0
  call ok(radapt_transfer(s, mesh, made, RADAPT_PROJECT, RADAPT_AT_NODES, 2, square(:, :n), carried))
  call require(all(abs(carried - points) < 1e-9), "projection")
  call radapt_mesh_destroy(made)

  call ok(radapt_mesh_elevate(s, mesh, 3, other))
  call ok(radapt_mesh_write(s, other, "cubic.msh"))
  call radapt_mesh_destroy(other)
  call ok(radapt_mesh_read(s, "cubic.msh", other))
  call ok(radapt_mesh_sizes(other, degree=degree))
  call require(degree == 3, "degree")
  call ok(radapt_mesh_points(other, points))
  call ok(radapt_recover_metric(s, other, RADAPT_AT_NODES, 1, exp(3*points(1, :)), tensors))
  call ok(radapt_recover_metric(s, other, RADAPT_AT_NODES, 1, exp(3*points(1, :)), weighted, exp(-9*points(1, :))))
  call require(all(shape(tensors) == [3, size(points, 2)]) .and. any(abs(weighted - tensors) > 0.1), "the weight")
  call ok(radapt_quality(s, other, made))
  call require(index(radapt_mesh_report(made), '"status":"valid"') > 0 .and. radapt_mesh_report(other) == "", "report")
  call radapt_mesh_destroy(made)
  call refused(radapt_set_solution(s, other, "", ""), "has no field to adapt to")
  call ok(radapt_mesh_set_field(s, other, "u", RADAPT_AT_NODES, 1, exp(3*points(1, :))))
  call ok(radapt_set_solution(s, other, "", ""))
  call ok(radapt_quality(s, other, made))
  call ok(radapt_mesh_estimated_errors(made, qualities))
  call require(size(qualities) == 9/ranks .and. all(qualities > 0 .and. qualities < 0.01), "estimated errors")
  call ok(radapt_set_metric(s, "1; 0; 1 + 3*x*y"))
  call radapt_mesh_destroy(made)
  call ok(radapt_remesh(s, other, made))
  call require(index(radapt_mesh_report(made), '"collapses"') > 0, "remeshing")
  call radapt_mesh_destroy(made)
  call radapt_mesh_destroy(other)

  call ok(radapt_set(s, "checkpoint", "state.h5"))
  call ok(radapt_on_progress(s, is_second))
  call require(radapt_optimize(s, mesh, made) == RADAPT_UNFINISHED, "a stopped run")
  call ok(radapt_mesh_figure(made, "iterations", figure))
  call require(nint(figure) == 2, "iterations")
  call ok(radapt_on_progress(s))
  call radapt_mesh_destroy(made)

  ! The stopped run goes on for one iteration, and carries the coordinates along.
  call ok(radapt_set(s, "resume", "true"))
  call ok(radapt_set(s, "time_limit", "0"))
  call ok(radapt_mesh_set_field(s, mesh, "xy", RADAPT_AT_NODES, 2, square(:, :n)))
  call require(radapt_optimize(s, mesh, made) == RADAPT_UNFINISHED, "a late run")
  call ok(radapt_mesh_figure(made, "iterations", figure))
  call require(nint(figure) == 3 .and. index(radapt_mesh_report(made), "time-limit") > 0, "a resumed run")
  call ok(radapt_mesh_points(made, points))
  call ok(radapt_mesh_field(made, "xy", carried))
  call ok(radapt_mesh_field_sizes(made, "xy", degree=degree))
  call require(degree == RADAPT_AT_NODES .and. all(shape(carried) == [2, n]), "a field's sizes")
  call require(all(abs(carried - points) < 1e-10), "a carried field")
  call refused(radapt_mesh_field(made, "z", carried), "has no field")
  call ok(radapt_set(s, "resume", "false"))
  call ok(radapt_set(s, "time_limit", ""))
  call ok(radapt_set(s, "checkpoint", ""))
  call radapt_mesh_destroy(made)
  call radapt_mesh_destroy(mesh)

  heard = ""
  call ok(radapt_on_note(s, hear))
  call ok(radapt_set(s, "fixed", ""))
  call ok(radapt_mesh_read(s, "disk.msh", other))
  call ok(radapt_mesh_elevate(s, other, 2, mesh))
  call ok(radapt_curve(s, mesh, made))
  call require(index(heard, "straight facets have no model") > 0, "notes")

  call ok(radapt_session_destroy(s))
  call MPI_Finalize(error)
  if (m == 1) print '(3a)', "radapt ", radapt_library_version(), " passed"

contains

  subroutine require(holds, what)
    logical, intent(in) :: holds
    character(*), intent(in) :: what
    if (holds) return
    print '(4a)', "failed: ", what, "; the last message is: ", radapt_error_message()
    call MPI_Abort(MPI_COMM_WORLD, 1, error)
  end subroutine

  subroutine ok(code)
    integer, intent(in) :: code
    call require(code == RADAPT_OK, "a call")
  end subroutine

  subroutine refused(code, text)
    integer, intent(in) :: code
    character(*), intent(in) :: text
    call require(index(radapt_error_message(), text) > 0 .and. code == RADAPT_BAD_INPUT, text)
  end subroutine

end program
