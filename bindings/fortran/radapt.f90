!> radapt for Fortran 2018. Each function is the one of that name in radapt.h, and returns its code.
!>
!> Arrays bring their own sizes, and those that are read back are allocated. Nodes are counted from 1.
module radapt
  use, intrinsic :: iso_c_binding
  implicit none
  private

  integer, parameter, public :: RADAPT_OK = 0, RADAPT_FAILED = 1, RADAPT_BAD_INPUT = 2, RADAPT_UNFINISHED = 3
  integer, parameter, public :: RADAPT_POINT = 0, RADAPT_LINE = 1, RADAPT_TRIANGLE = 2, RADAPT_QUADRILATERAL = 3
  integer, parameter, public :: RADAPT_TETRAHEDRON = 4, RADAPT_PYRAMID = 5, RADAPT_PRISM = 6, RADAPT_HEXAHEDRON = 7
  integer, parameter, public :: RADAPT_AT_NODES = -1, RADAPT_INTERPOLATE = 0, RADAPT_PROJECT = 1
  integer, parameter, public :: RADAPT_PROJECT_BOUNDED = 2

  public :: radapt_error_message, radapt_library_version, radapt_session_create, radapt_session_destroy
  public :: radapt_mesh_create, radapt_mesh_read, radapt_mesh_write, radapt_mesh_elevate, radapt_mesh_destroy
  public :: radapt_mesh_add_elements, radapt_mesh_set_tags, radapt_mesh_name_tag
  public :: radapt_mesh_fix_nodes, radapt_mesh_pair_nodes
  public :: radapt_mesh_set_field, radapt_mesh_field_sizes, radapt_mesh_field
  public :: radapt_mesh_sizes, radapt_mesh_points, radapt_mesh_elements
  public :: radapt_mesh_qualities, radapt_mesh_estimated_errors, radapt_mesh_report, radapt_mesh_figure
  public :: radapt_set, radapt_set_metric, radapt_set_background, radapt_set_solution, radapt_add_cad
  public :: radapt_on_note, radapt_on_progress
  public :: radapt_optimize, radapt_remesh, radapt_curve, radapt_quality, radapt_transfer, radapt_recover_metric
  public :: radapt_note_callback, radapt_progress_callback

  integer, parameter :: long = c_int64_t

  type, public :: radapt_session
    private
    type(c_ptr) :: handle = c_null_ptr
  end type

  type, public :: radapt_mesh
    private
    type(c_ptr) :: handle = c_null_ptr
  end type

  abstract interface
    subroutine radapt_note_callback(note)
      character(*), intent(in) :: note
    end subroutine

    !> Returns whether to stop.
    logical function radapt_progress_callback(iterations, objective, invalid)
      import
      integer(long), intent(in) :: iterations, invalid
      real(c_double), intent(in) :: objective
    end function
  end interface

  ! A process has one session at a time.
  procedure(radapt_note_callback), pointer :: note_callback => null()
  procedure(radapt_progress_callback), pointer :: progress_callback => null()

  ! The signatures that several functions of the header share.
  abstract interface
    type(c_ptr) function gives_text() bind(c)
      import
    end function

    integer(c_int) function takes_text(session, text) bind(c)
      import
      type(c_ptr), value :: session
      character(kind=c_char), intent(in) :: text(*)
    end function

    integer(c_int) function takes_array(session, mesh, length, array) bind(c)
      import
      type(c_ptr), value :: session, mesh, array
      integer(long), value :: length
    end function

    integer(c_int) function takes_callback(session, callback, context) bind(c)
      import
      type(c_ptr), value :: session, context
      type(c_funptr), value :: callback
    end function

    integer(c_int) function gives_reals(mesh, length, array) bind(c)
      import
      type(c_ptr), value :: mesh
      integer(long), value :: length
      real(c_double), intent(out) :: array(*)
    end function

    integer(c_int) function runs(session, mesh, made) bind(c)
      import
      type(c_ptr), value :: session, mesh
      type(c_ptr), intent(out) :: made
    end function
  end interface

  procedure(gives_text), bind(c, name="radapt_error_message") :: c_error_message
  procedure(gives_text), bind(c, name="radapt_library_version") :: c_library_version
  procedure(takes_text), bind(c, name="radapt_set_metric") :: c_set_metric
  procedure(takes_text), bind(c, name="radapt_add_cad") :: c_add_cad
  procedure(takes_array), bind(c, name="radapt_mesh_fix_nodes") :: c_fix_nodes
  procedure(takes_array), bind(c, name="radapt_mesh_pair_nodes") :: c_pair_nodes
  procedure(takes_array), bind(c, name="radapt_set_background") :: c_set_background
  procedure(takes_callback), bind(c, name="radapt_on_note") :: c_on_note
  procedure(takes_callback), bind(c, name="radapt_on_progress") :: c_on_progress
  procedure(gives_reals), bind(c, name="radapt_mesh_points") :: c_points
  procedure(gives_reals), bind(c, name="radapt_mesh_qualities") :: c_qualities
  procedure(gives_reals), bind(c, name="radapt_mesh_estimated_errors") :: c_estimated_errors
  procedure(runs), bind(c, name="radapt_optimize") :: c_optimize
  procedure(runs), bind(c, name="radapt_remesh") :: c_remesh
  procedure(runs), bind(c, name="radapt_curve") :: c_curve
  procedure(runs), bind(c, name="radapt_quality") :: c_quality

  interface
    integer(c_size_t) function c_strlen(text) bind(c, name="strlen")
      import
      type(c_ptr), value :: text
    end function

    integer(c_int) function c_session_create(comm, session) bind(c, name="radapt_session_create_fortran")
      import
      integer(c_int), value :: comm
      type(c_ptr), intent(out) :: session
    end function

    integer(c_int) function c_session_destroy(session) bind(c, name="radapt_session_destroy")
      import
      type(c_ptr), value :: session
    end function

    integer(c_int) function c_mesh_create(session, dimension, degree, point_count, points, cell_count, shapes, &
                                          length, nodes, mesh) bind(c, name="radapt_mesh_create")
      import
      type(c_ptr), value :: session, nodes
      integer(c_int), value :: dimension, degree
      integer(long), value :: point_count, cell_count, length
      real(c_double), intent(in) :: points(*)
      integer(c_int), intent(in) :: shapes(*)
      type(c_ptr), intent(out) :: mesh
    end function

    integer(c_int) function c_read(session, path, mesh) bind(c, name="radapt_mesh_read")
      import
      type(c_ptr), value :: session
      character(kind=c_char), intent(in) :: path(*)
      type(c_ptr), intent(out) :: mesh
    end function

    integer(c_int) function c_write(session, mesh, path) bind(c, name="radapt_mesh_write")
      import
      type(c_ptr), value :: session, mesh
      character(kind=c_char), intent(in) :: path(*)
    end function

    integer(c_int) function c_elevate(session, mesh, degree, elevated) bind(c, name="radapt_mesh_elevate")
      import
      type(c_ptr), value :: session, mesh
      integer(c_int), value :: degree
      type(c_ptr), intent(out) :: elevated
    end function

    subroutine c_mesh_destroy(mesh) bind(c, name="radapt_mesh_destroy")
      import
      type(c_ptr), value :: mesh
    end subroutine

    integer(c_int) function c_add_elements(session, mesh, dimension, count, shapes, length, nodes) &
      bind(c, name="radapt_mesh_add_elements")
      import
      type(c_ptr), value :: session, mesh, nodes
      integer(c_int), value :: dimension
      integer(long), value :: count, length
      integer(c_int), intent(in) :: shapes(*)
    end function

    integer(c_int) function c_set_tags(session, mesh, dimension, count, tags) bind(c, name="radapt_mesh_set_tags")
      import
      type(c_ptr), value :: session, mesh
      integer(c_int), value :: dimension
      integer(long), value :: count
      integer(c_int), intent(in) :: tags(*)
    end function

    integer(c_int) function c_name_tag(session, mesh, dimension, tag, name) bind(c, name="radapt_mesh_name_tag")
      import
      type(c_ptr), value :: session, mesh
      integer(c_int), value :: dimension, tag
      character(kind=c_char), intent(in) :: name(*)
    end function

    integer(c_int) function c_sizes(mesh, dimension, degree, point_count) bind(c, name="radapt_mesh_sizes")
      import
      type(c_ptr), value :: mesh
      integer(c_int), intent(out), optional :: dimension, degree
      integer(long), intent(out), optional :: point_count
    end function

    integer(c_int) function c_element_sizes(mesh, dimension, count, length) bind(c, name="radapt_mesh_element_sizes")
      import
      type(c_ptr), value :: mesh
      integer(c_int), value :: dimension
      integer(long), intent(out), optional :: count, length
    end function

    integer(c_int) function c_elements(mesh, dimension, count, shapes, tags, length, nodes) &
      bind(c, name="radapt_mesh_elements")
      import
      type(c_ptr), value :: mesh
      integer(c_int), value :: dimension
      integer(long), value :: count, length
      integer(c_int), intent(out) :: shapes(*), tags(*)
      integer(long), intent(out) :: nodes(*)
    end function

    integer(c_int) function c_set_field(session, mesh, name, degree, components, length, values) &
      bind(c, name="radapt_mesh_set_field")
      import
      type(c_ptr), value :: session, mesh, values
      character(kind=c_char), intent(in) :: name(*)
      integer(c_int), value :: degree, components
      integer(long), value :: length
    end function

    integer(c_int) function c_field_sizes(mesh, name, degree, components, length) &
      bind(c, name="radapt_mesh_field_sizes")
      import
      type(c_ptr), value :: mesh
      character(kind=c_char), intent(in) :: name(*)
      integer(c_int), intent(out), optional :: degree, components
      integer(long), intent(out), optional :: length
    end function

    integer(c_int) function c_field(mesh, name, length, values) bind(c, name="radapt_mesh_field")
      import
      type(c_ptr), value :: mesh
      character(kind=c_char), intent(in) :: name(*)
      integer(long), value :: length
      real(c_double), intent(out) :: values(*)
    end function

    type(c_ptr) function c_report(mesh) bind(c, name="radapt_mesh_report")
      import
      type(c_ptr), value :: mesh
    end function

    integer(c_int) function c_figure(mesh, key, figure) bind(c, name="radapt_mesh_figure")
      import
      type(c_ptr), value :: mesh
      character(kind=c_char), intent(in) :: key(*)
      real(c_double), intent(out) :: figure
    end function

    integer(c_int) function c_set(session, name, setting) bind(c, name="radapt_set")
      import
      type(c_ptr), value :: session
      character(kind=c_char), intent(in) :: name(*), setting(*)
    end function

    integer(c_int) function c_transfer(session, from, to, method, degree, components, length, values, &
                                       new_length, new_values) bind(c, name="radapt_transfer")
      import
      type(c_ptr), value :: session, from, to, values, new_values
      integer(c_int), value :: method, degree, components
      integer(long), value :: length, new_length
    end function

    integer(c_int) function c_set_solution(session, mesh, fields, weight) bind(c, name="radapt_set_solution")
      import
      type(c_ptr), value :: session, mesh
      character(kind=c_char), intent(in) :: fields(*), weight(*)
    end function

    integer(c_int) function c_recover_metric(session, mesh, degree, components, length, values, weight_length, &
                                             weight, tensor_length, tensors) bind(c, name="radapt_recover_metric")
      import
      type(c_ptr), value :: session, mesh, values, weight
      integer(c_int), value :: degree, components
      integer(long), value :: length, weight_length, tensor_length
      real(c_double), intent(out) :: tensors(*)
    end function
  end interface

contains

  function to_c(text)
    character(*), intent(in) :: text
    character(len_trim(text) + 1, c_char) :: to_c
    to_c = trim(text)//c_null_char
  end function

  function from_c(pointer) result(text)
    type(c_ptr), intent(in) :: pointer
    character(:), allocatable :: text
    character(kind=c_char), pointer :: letters(:)
    text = ""
    if (.not. c_associated(pointer)) return
    call c_f_pointer(pointer, letters, [c_strlen(pointer)])
    text = transfer(letters, repeat(" ", size(letters)))
  end function

  !> Not size(array), since gfortran gives an empty expression a negative extent here.
  integer(long) function entries(array)
    type(*), intent(in) :: array(..)
    entries = product(max(shape(array, long), 0_long))
  end function

  !> c_loc takes no empty array.
  type(c_ptr) function address(array)
    type(*), intent(in), target :: array(..)
    address = c_null_ptr
    if (entries(array) > 0) address = c_loc(array)
  end function

  function radapt_error_message() result(text)
    character(:), allocatable :: text
    text = from_c(c_error_message())
  end function

  function radapt_library_version() result(text)
    character(:), allocatable :: text
    text = from_c(c_library_version())
  end function

  !> `comm` is a communicator of the module mpi, or the MPI_VAL of one of mpi_f08.
  integer function radapt_session_create(comm, session) result(code)
    integer, intent(in) :: comm
    type(radapt_session), intent(out) :: session
    code = c_session_create(int(comm, c_int), session%handle)
  end function

  integer function radapt_session_destroy(session) result(code)
    type(radapt_session), intent(inout) :: session
    code = c_session_destroy(session%handle)
    if (code == RADAPT_OK) session%handle = c_null_ptr
  end function

  !> `points` has a column for each node, of 2 or 3 coordinates. `nodes` is a list, or has a column for each cell.
  integer function radapt_mesh_create(session, degree, points, shapes, nodes, mesh) result(code)
    type(radapt_session), intent(in) :: session
    integer(c_int), intent(in) :: degree, shapes(:)
    real(c_double), intent(in) :: points(:, :)
    integer(long), intent(in), contiguous, target :: nodes(..)
    type(radapt_mesh), intent(out) :: mesh
    code = c_mesh_create(session%handle, size(points, 1, c_int), degree, size(points, 2, long), points, &
                         size(shapes, kind=long), shapes, entries(nodes), address(nodes), mesh%handle)
  end function

  integer function radapt_mesh_read(session, path, mesh) result(code)
    type(radapt_session), intent(in) :: session
    character(*), intent(in) :: path
    type(radapt_mesh), intent(out) :: mesh
    code = c_read(session%handle, to_c(path), mesh%handle)
  end function

  integer function radapt_mesh_write(session, mesh, path) result(code)
    type(radapt_session), intent(in) :: session
    type(radapt_mesh), intent(in) :: mesh
    character(*), intent(in) :: path
    code = c_write(session%handle, mesh%handle, to_c(path))
  end function

  integer function radapt_mesh_elevate(session, mesh, degree, elevated) result(code)
    type(radapt_session), intent(in) :: session
    type(radapt_mesh), intent(in) :: mesh
    integer(c_int), intent(in) :: degree
    type(radapt_mesh), intent(out) :: elevated
    code = c_elevate(session%handle, mesh%handle, degree, elevated%handle)
  end function

  subroutine radapt_mesh_destroy(mesh)
    type(radapt_mesh), intent(inout) :: mesh
    call c_mesh_destroy(mesh%handle)
    mesh%handle = c_null_ptr
  end subroutine

  integer function radapt_mesh_add_elements(session, mesh, dimension, shapes, nodes) result(code)
    type(radapt_session), intent(in) :: session
    type(radapt_mesh), intent(inout) :: mesh
    integer(c_int), intent(in) :: dimension, shapes(:)
    integer(long), intent(in), contiguous, target :: nodes(..)
    code = c_add_elements(session%handle, mesh%handle, dimension, size(shapes, kind=long), shapes, &
                          entries(nodes), address(nodes))
  end function

  integer function radapt_mesh_set_tags(session, mesh, dimension, tags) result(code)
    type(radapt_session), intent(in) :: session
    type(radapt_mesh), intent(inout) :: mesh
    integer(c_int), intent(in) :: dimension, tags(:)
    code = c_set_tags(session%handle, mesh%handle, dimension, size(tags, kind=long), tags)
  end function

  integer function radapt_mesh_name_tag(session, mesh, dimension, tag, name) result(code)
    type(radapt_session), intent(in) :: session
    type(radapt_mesh), intent(inout) :: mesh
    integer(c_int), intent(in) :: dimension, tag
    character(*), intent(in) :: name
    code = c_name_tag(session%handle, mesh%handle, dimension, tag, to_c(name))
  end function

  integer function radapt_mesh_fix_nodes(session, mesh, nodes) result(code)
    type(radapt_session), intent(in) :: session
    type(radapt_mesh), intent(inout) :: mesh
    integer(long), intent(in), contiguous, target :: nodes(..)
    code = c_fix_nodes(session%handle, mesh%handle, entries(nodes), address(nodes))
  end function

  !> `pairs` has a column for each node, with the node and its source.
  integer function radapt_mesh_pair_nodes(session, mesh, pairs) result(code)
    type(radapt_session), intent(in) :: session
    type(radapt_mesh), intent(inout) :: mesh
    integer(long), intent(in), contiguous, target :: pairs(..)
    code = c_pair_nodes(session%handle, mesh%handle, entries(pairs), address(pairs))
  end function

  integer function radapt_mesh_sizes(mesh, dimension, degree, point_count) result(code)
    type(radapt_mesh), intent(in) :: mesh
    integer(c_int), intent(out), optional :: dimension, degree
    integer(long), intent(out), optional :: point_count
    code = c_sizes(mesh%handle, dimension, degree, point_count)
  end function

  integer function radapt_mesh_points(mesh, points) result(code)
    type(radapt_mesh), intent(in) :: mesh
    real(c_double), allocatable, intent(out) :: points(:, :)
    integer(c_int) :: dimension
    integer(long) :: count
    code = c_sizes(mesh%handle, dimension, point_count=count)
    if (code /= RADAPT_OK) return
    allocate (points(dimension, count))
    code = c_points(mesh%handle, size(points, kind=long), points)
  end function

  integer function radapt_mesh_elements(mesh, dimension, shapes, tags, nodes) result(code)
    type(radapt_mesh), intent(in) :: mesh
    integer(c_int), intent(in) :: dimension
    integer(c_int), allocatable, intent(out) :: shapes(:), tags(:)
    integer(long), allocatable, intent(out) :: nodes(:)
    integer(long) :: count, length
    code = c_element_sizes(mesh%handle, dimension, count, length)
    if (code /= RADAPT_OK) return
    allocate (shapes(count), tags(count), nodes(length))
    code = c_elements(mesh%handle, dimension, count, shapes, tags, length, nodes)
  end function

  !> Allocates a value for each of this rank's cells, and lets `copy` set them.
  integer function of_cells(mesh, copy, values) result(code)
    type(radapt_mesh), intent(in) :: mesh
    procedure(gives_reals) :: copy
    real(c_double), allocatable, intent(out) :: values(:)
    integer(c_int) :: dimension
    integer(long) :: count
    code = c_sizes(mesh%handle, dimension)
    if (code == RADAPT_OK) code = c_element_sizes(mesh%handle, dimension, count)
    if (code /= RADAPT_OK) return
    allocate (values(count))
    code = copy(mesh%handle, count, values)
  end function

  integer function radapt_mesh_qualities(mesh, qualities) result(code)
    type(radapt_mesh), intent(in) :: mesh
    real(c_double), allocatable, intent(out) :: qualities(:)
    code = of_cells(mesh, c_qualities, qualities)
  end function

  integer function radapt_mesh_estimated_errors(mesh, errors) result(code)
    type(radapt_mesh), intent(in) :: mesh
    real(c_double), allocatable, intent(out) :: errors(:)
    code = of_cells(mesh, c_estimated_errors, errors)
  end function

  !> The components run first in `values`.
  integer function radapt_mesh_set_field(session, mesh, name, degree, components, values) result(code)
    type(radapt_session), intent(in) :: session
    type(radapt_mesh), intent(inout) :: mesh
    character(*), intent(in) :: name
    integer(c_int), intent(in) :: degree, components
    real(c_double), intent(in), contiguous, target :: values(..)
    code = c_set_field(session%handle, mesh%handle, to_c(name), degree, components, entries(values), address(values))
  end function

  integer function radapt_mesh_field_sizes(mesh, name, degree, components, length) result(code)
    type(radapt_mesh), intent(in) :: mesh
    character(*), intent(in) :: name
    integer(c_int), intent(out), optional :: degree, components
    integer(long), intent(out), optional :: length
    code = c_field_sizes(mesh%handle, to_c(name), degree, components, length)
  end function

  !> `values` has a column of components for each node, cell, or node of a cell.
  integer function radapt_mesh_field(mesh, name, values) result(code)
    type(radapt_mesh), intent(in) :: mesh
    character(*), intent(in) :: name
    real(c_double), allocatable, intent(out) :: values(:, :)
    integer(c_int) :: components
    integer(long) :: length
    code = c_field_sizes(mesh%handle, to_c(name), components=components, length=length)
    if (code /= RADAPT_OK) return
    allocate (values(components, length/components))
    code = c_field(mesh%handle, to_c(name), length, values)
  end function

  !> Empty for a mesh that no run has made.
  function radapt_mesh_report(mesh) result(text)
    type(radapt_mesh), intent(in) :: mesh
    character(:), allocatable :: text
    text = from_c(c_report(mesh%handle))
  end function

  integer function radapt_mesh_figure(mesh, key, figure) result(code)
    type(radapt_mesh), intent(in) :: mesh
    character(*), intent(in) :: key
    real(c_double), intent(out) :: figure
    code = c_figure(mesh%handle, to_c(key), figure)
  end function

  integer function radapt_set(session, name, value) result(code)
    type(radapt_session), intent(in) :: session
    character(*), intent(in) :: name, value
    code = c_set(session%handle, to_c(name), to_c(value))
  end function

  integer function radapt_set_metric(session, metric) result(code)
    type(radapt_session), intent(in) :: session
    character(*), intent(in) :: metric
    code = c_set_metric(session%handle, to_c(metric))
  end function

  !> `tensors` has a column for each node.
  integer function radapt_set_background(session, background, tensors) result(code)
    type(radapt_session), intent(in) :: session
    type(radapt_mesh), intent(in) :: background
    real(c_double), intent(in), contiguous, target :: tensors(..)
    code = c_set_background(session%handle, background%handle, entries(tensors), address(tensors))
  end function

  !> A blank `fields` is all but the weight, and a blank `weight` is none.
  integer function radapt_set_solution(session, mesh, fields, weight) result(code)
    type(radapt_session), intent(in) :: session
    type(radapt_mesh), intent(in) :: mesh
    character(*), intent(in) :: fields, weight
    code = c_set_solution(session%handle, mesh%handle, to_c(fields), to_c(weight))
  end function

  integer function radapt_add_cad(session, path) result(code)
    type(radapt_session), intent(in) :: session
    character(*), intent(in) :: path
    code = c_add_cad(session%handle, to_c(path))
  end function

  subroutine pass_note(note, context) bind(c, name="")
    type(c_ptr), value :: note, context
    if (associated(note_callback)) call note_callback(from_c(note))
  end subroutine

  integer(c_int) function pass_progress(iterations, objective, invalid, context) bind(c, name="") result(stops)
    integer(long), value :: iterations, invalid
    real(c_double), value :: objective
    type(c_ptr), value :: context
    stops = 0
    if (.not. associated(progress_callback)) return
    if (progress_callback(iterations, objective, invalid)) stops = 1
  end function

  !> Without a callback, this rank hears no notes.
  integer function radapt_on_note(session, callback) result(code)
    type(radapt_session), intent(in) :: session
    procedure(radapt_note_callback), optional :: callback
    note_callback => null()
    if (present(callback)) note_callback => callback
    code = c_on_note(session%handle, c_funloc(pass_note), c_null_ptr)
  end function

  integer function radapt_on_progress(session, callback) result(code)
    type(radapt_session), intent(in) :: session
    procedure(radapt_progress_callback), optional :: callback
    progress_callback => null()
    if (present(callback)) progress_callback => callback
    code = c_on_progress(session%handle, c_funloc(pass_progress), c_null_ptr)
  end function

  integer function radapt_optimize(session, mesh, made) result(code)
    type(radapt_session), intent(in) :: session
    type(radapt_mesh), intent(in) :: mesh
    type(radapt_mesh), intent(out) :: made
    code = c_optimize(session%handle, mesh%handle, made%handle)
  end function

  integer function radapt_remesh(session, mesh, made) result(code)
    type(radapt_session), intent(in) :: session
    type(radapt_mesh), intent(in) :: mesh
    type(radapt_mesh), intent(out) :: made
    code = c_remesh(session%handle, mesh%handle, made%handle)
  end function

  integer function radapt_curve(session, mesh, made) result(code)
    type(radapt_session), intent(in) :: session
    type(radapt_mesh), intent(in) :: mesh
    type(radapt_mesh), intent(out) :: made
    code = c_curve(session%handle, mesh%handle, made%handle)
  end function

  integer function radapt_quality(session, mesh, made) result(code)
    type(radapt_session), intent(in) :: session
    type(radapt_mesh), intent(in) :: mesh
    type(radapt_mesh), intent(out) :: made
    code = c_quality(session%handle, mesh%handle, made%handle)
  end function

  !> The components run first in `values`, and in `new_values`, which must have its size already.
  integer function radapt_transfer(session, from, to, method, degree, components, values, new_values) result(code)
    type(radapt_session), intent(in) :: session
    type(radapt_mesh), intent(in) :: from, to
    integer(c_int), intent(in) :: method, degree, components
    real(c_double), intent(in), contiguous, target :: values(..)
    real(c_double), intent(inout), contiguous, target :: new_values(..)
    code = c_transfer(session%handle, from%handle, to%handle, method, degree, components, entries(values), &
                      address(values), entries(new_values), address(new_values))
  end function

  integer function radapt_recover_metric(session, mesh, degree, components, values, tensors, weight) result(code)
    type(radapt_session), intent(in) :: session
    type(radapt_mesh), intent(in) :: mesh
    integer(c_int), intent(in) :: degree, components
    real(c_double), intent(in), contiguous, target :: values(..)
    real(c_double), allocatable, intent(out) :: tensors(:, :)
    real(c_double), intent(in), contiguous, target, optional :: weight(..)
    integer(c_int) :: dimension
    integer(long) :: count, weight_length
    type(c_ptr) :: weights
    ! A rank whose mesh is missing must still join the call, which refuses it on all.
    if (c_sizes(mesh%handle, dimension, point_count=count) == RADAPT_OK) then
      allocate (tensors(dimension*(dimension + 1)/2, count))
    else
      allocate (tensors(0, 0))
    end if
    weight_length = 0
    weights = c_null_ptr
    if (present(weight)) then
      weight_length = entries(weight)
      weights = address(weight)
    end if
    code = c_recover_metric(session%handle, mesh%handle, degree, components, entries(values), address(values), &
                            weight_length, weights, entries(tensors), tensors)
  end function

end module
