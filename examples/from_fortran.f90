! One round of a solver's loop in Fortran: a metric from a solution, an adapted mesh, and the solution on it.
!
!     mpifort from_fortran.f90 $(pkg-config --cflags --libs radapt-fortran) -o from_fortran
!     mpirun -n 2 ./from_fortran
program from_fortran
  use, intrinsic :: iso_fortran_env, only: error_unit, int64, real64
  use mpi_f08
  use radapt
  implicit none

  ! The squares along a side of the unit square.
  integer, parameter :: side = 8
  type(radapt_session) :: session
  type(radapt_mesh) :: linear, mesh, adapted
  real(real64), allocatable :: solution(:), carried(:), tensors(:, :)
  real(real64) :: before, after, miss
  integer :: level, rank, ranks

  call MPI_Init_thread(MPI_THREAD_FUNNELED, level)
  call MPI_Comm_rank(MPI_COMM_WORLD, rank)
  call MPI_Comm_size(MPI_COMM_WORLD, ranks)
  call check(radapt_session_create(MPI_COMM_WORLD%MPI_VAL, session))

  linear = strip()
  call check(radapt_mesh_elevate(session, linear, 2, mesh))
  allocate (solution, source=solve(mesh))

  call check(radapt_recover_metric(session, mesh, RADAPT_AT_NODES, 1, solution, tensors))
  call check(radapt_set_background(session, mesh, tensors))
  call check(radapt_set(session, "exponent", "4"))
  call check(radapt_optimize(session, mesh, adapted))
  allocate (carried, mold=solution)
  call check(radapt_transfer(session, mesh, adapted, RADAPT_INTERPOLATE, RADAPT_AT_NODES, 1, solution, carried))

  ! What was carried over is the next solve's first guess.
  call MPI_Allreduce(maxval(abs(carried - solve(adapted))), miss, 1, MPI_DOUBLE_PRECISION, MPI_MAX, MPI_COMM_WORLD)
  call check(radapt_mesh_figure(adapted, "initial.mean", before))
  call check(radapt_mesh_figure(adapted, "final.mean", after))
  if (rank == 0) print '(3(a, f5.3))', "mean quality ", before, " -> ", after, "; the first guess is off by ", miss

  call radapt_mesh_destroy(linear)
  call radapt_mesh_destroy(mesh)
  call radapt_mesh_destroy(adapted)
  call check(radapt_session_destroy(session))
  call MPI_Finalize()

contains

  subroutine check(code)
    integer, intent(in) :: code
    if (code == RADAPT_OK) return
    write (error_unit, '(2a)') "radapt: ", radapt_error_message()
    call MPI_Abort(MPI_COMM_WORLD, code)
  end subroutine

  !> This rank's share of some things, which it numbers from 0.
  function share(count)
    integer, intent(in) :: count
    integer, allocatable :: share(:)
    integer :: k
    share = [(k, k=count*rank/ranks, count*(rank + 1)/ranks - 1)]
  end function

  !> Each rank has some of the nodes and some of the squares, which it cuts in two.
  type(radapt_mesh) function strip()
    integer(int64), parameter :: halves(6) = [1, 2, side + 3, 1, side + 3, side + 2]
    real(real64), allocatable :: points(:, :)
    integer :: k
    associate (nodes => share((side + 1)**2), squares => share(side**2))
      allocate (points(2, size(nodes)))
      points(1, :) = real(mod(nodes, side + 1), real64)/side
      points(2, :) = real(nodes/(side + 1), real64)/side
      call check(radapt_mesh_create(session, 1, points, spread(RADAPT_TRIANGLE, 1, 2*size(squares)), &
                                    [(squares(k) + squares(k)/side + halves, k=1, size(squares))], strip))
    end associate
  end function

  !> Stands for a solver: a value for each of this rank's nodes.
  function solve(on)
    type(radapt_mesh), intent(in) :: on
    real(real64), allocatable :: solve(:), points(:, :)
    call check(radapt_mesh_points(on, points))
    solve = tanh(15*(points(2, :) - 0.4_real64 - 0.2_real64*points(1, :)**2))
  end function

end program
