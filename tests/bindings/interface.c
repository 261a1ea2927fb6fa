/* The C interface on any number of ranks, in a host that has started PETSc. The last rank alone holds the mesh, and
 * alone makes the mistakes. The argument is the folder of the cases. */
#include <math.h>
#include <petscsys.h>
#include <radapt.h>
#include <string.h>

#define REQUIRE(condition) require(condition, __LINE__)
#define OK(call) REQUIRE((call) == RADAPT_OK)
#define REFUSED(call, text) REQUIRE((call) == RADAPT_BAD_INPUT && strstr(radapt_error_message(), text))
#define MINE(value, otherwise) (last ? (value) : (otherwise))

static void require(int holds, int line) {
  if (holds) return;
  fprintf(stderr, "line %d fails; the last message is: %s\n", line, radapt_error_message());
  MPI_Abort(MPI_COMM_WORLD, 1);
}

static radapt_session *s;
static int last, ranks;

/* The unit square, with a node on its left side, one on its right, one on its bottom and two inside. */
static const double points[] = {0, 0, 1, 0, 1, 1, 0, 1, 0, .2, 1, .2, .2, 0, .3, .4, .7, .6};
static const int64_t cells[] = {0, 6, 4, 6, 7, 4, 6, 1, 7, 1, 5, 7, 5, 8, 7, 5, 2, 8, 2, 3, 8, 3, 7, 8, 3, 4, 7};
static const int shapes[] = {2, 2, 2, 2, 2, 2, 2, 2, 2};

static int create(const double *xy, const int *kinds, const int64_t *nodes, radapt_mesh **mesh) {
  return radapt_mesh_create(s, 2, 1, MINE(9, 0), MINE(xy, NULL), MINE(9, 0), MINE(kinds, NULL), MINE(27, 0),
                            MINE(nodes, NULL), mesh);
}

static void arrays_are_checked(void) {
  radapt_mesh *mesh;
  int64_t nodes[27];
  const int64_t strays[] = {9, -1, INT64_MIN, INT64_MAX};
  memcpy(nodes, cells, sizeof nodes);
  for (int k = 0; k < 4; k++) {
    nodes[5] = strays[k];
    REFUSED(create(points, shapes, nodes, &mesh), "is out of range for 9 nodes, counted from 0");
    REQUIRE(mesh == NULL);
  }
  nodes[5] = 7;
  REFUSED(create(points, shapes, nodes, &mesh), "element 2: a node is repeated");
  REFUSED(create((double[18]){NAN}, shapes, cells, &mesh), "node 1: a coordinate is not finite");
  REFUSED(create(points, (int[9]){99}, cells, &mesh), "99 is no shape of dimension 2");
  REFUSED(create(points, (int[9]){RADAPT_PRISM}, cells, &mesh), "6 is no shape of dimension 2");
  REFUSED(create(points, (int[]){3, 2, 2, 2, 2, 2, 2, 2, 2}, cells, &mesh), "have 28 nodes, but 27 are given");
  REFUSED(create(NULL, shapes, cells, &mesh), "points is NULL");
  REQUIRE((strncmp(radapt_error_message(), "rank ", 5) == 0) == (ranks > 1));
  REFUSED(create(points, shapes, cells, MINE(NULL, &mesh)), "the place for the mesh is NULL");
  REFUSED(radapt_mesh_create(s, 2, 1, MINE(-1, 0), points, 0, NULL, 0, NULL, &mesh), "is -1, which is negative");
  REFUSED(radapt_mesh_create(s, 2, 1, MINE(INT64_MAX, 0), points, 0, NULL, 0, NULL, &mesh), "more than the memory");
  REFUSED(radapt_mesh_create(s, MINE(4, 2), 1, 0, NULL, 0, NULL, 0, NULL, &mesh), "the dimension is 4");
  REFUSED(radapt_mesh_create(s, 2, MINE(7, 1), 0, NULL, 0, NULL, 0, NULL, &mesh), "the degree is 7");
  REFUSED(radapt_mesh_create(s, 2, 1, 0, NULL, 0, NULL, 0, NULL, &mesh), "the mesh has no cells");
}

static void arguments_are_checked(radapt_mesh *mesh) {
  radapt_mesh *made;
  double values[27] = {0}, figure;
  REFUSED(radapt_mesh_set_tags(s, mesh, 2, MINE(8, 0), shapes), "has 9 elements of dimension 2, but 8 tags");
  REFUSED(radapt_mesh_set_tags(s, mesh, 2, MINE(9, 0), (int[9]){-3}), "the tag -3 is negative");
  REFUSED(radapt_mesh_set_tags(s, mesh, 7, 0, NULL), "dimension is 7, not 0 to 2");
  REFUSED(radapt_mesh_add_elements(s, mesh, 1, MINE(1, 0), (int[]){1}, MINE(2, 0), (int64_t[]){0, 9}), "index 9");
  REFUSED(radapt_mesh_add_elements(s, mesh, 2, 0, NULL, 0, NULL), "dimension is 2, not 0 to 1");
  REFUSED(radapt_mesh_fix_nodes(s, mesh, MINE(1, 0), (int64_t[]){9}), "the fixed nodes: node index 9");
  REFUSED(radapt_mesh_pair_nodes(s, mesh, MINE(3, 0), cells), "which is odd");
  REFUSED(radapt_mesh_pair_nodes(s, mesh, MINE(4, 0), (int64_t[]){1, 0, 2, 4}), "no one translation or rotation");
  REFUSED(radapt_set_background(s, mesh, MINE(26, 0), values), "9 tensors have 27 entries, not 26");
  OK(radapt_set_background(s, mesh, MINE(27, 0), values));
  REFUSED(radapt_optimize(s, mesh, &made), "positive definite");
  OK(radapt_set_metric(s, "1+"));
  REFUSED(radapt_quality(s, mesh, &made), "no formula");
  OK(radapt_set_metric(s, NULL));
  REFUSED(radapt_optimize(s, MINE(NULL, mesh), &made), "the mesh is NULL");
  REFUSED(radapt_optimize(NULL, mesh, &made), "the session is NULL");
  REFUSED(radapt_set(s, "exponent", "many"), "takes a number");
  REFUSED(radapt_set(s, "metric.nrom", "2"), "is none of norm");
  REFUSED(radapt_set(s, MINE("\xff", "orient"), "true"), "not UTF-8");
  REFUSED(radapt_mesh_read(s, "none.msh", &made), "none.msh: cannot be read");
  REFUSED(radapt_add_cad(s, "none.step"), "none.step: cannot be read");
  REQUIRE(radapt_mesh_write(s, mesh, "no/folder.msh") == RADAPT_FAILED);
  REFUSED(radapt_transfer(s, mesh, mesh, 5, 0, 1, 0, NULL, 0, NULL), "5 is no method");
  REFUSED(radapt_transfer(s, mesh, mesh, 0, 0, 1, MINE(8, 0), values, 0, NULL), "gives 8 values, but its slice needs 9");
  REFUSED(radapt_transfer(s, mesh, mesh, 0, 0, 1, MINE(9, 0), values, 0, NULL), "new_values needs 9 entries");
  REFUSED(radapt_transfer(s, mesh, mesh, 0, 9, 1, 0, NULL, 0, NULL), "its degree is 9");
  REFUSED(radapt_recover_metric(s, mesh, -1, 0, 0, NULL, 0, NULL, 0, NULL), "it has 0 components");
  REFUSED(radapt_mesh_points(mesh, 5, values), "but has 5");
  REFUSED(radapt_mesh_element_sizes(mesh, 3, NULL, NULL), "not 0 to 2");
  REFUSED(radapt_mesh_figure(mesh, "iterations", &figure), "not the result of a run");
  REQUIRE(radapt_mesh_report(mesh) == NULL);
  if (ranks == 1) return;
  REFUSED(radapt_set(s, "exponent", MINE("3", "4")), "give different calls, or arguments");
  REFUSED(radapt_mesh_write(s, mesh, MINE("a.h5", "a.msh")), "give different calls, or arguments");
  REFUSED(MINE(radapt_curve, radapt_optimize)(s, mesh, &made), "give different calls, or arguments");
}

static void adapt(const radapt_mesh *mesh, double *moved) {
  radapt_mesh *result;
  double qualities[9], least;
  int64_t nodes[27];
  int kinds[9];
  OK(radapt_optimize(s, mesh, &result));
  OK(radapt_mesh_points(result, MINE(18, 0), moved));
  OK(radapt_mesh_elements(result, 2, MINE(9, 0), kinds, NULL, MINE(27, 0), nodes));
  OK(radapt_mesh_qualities(result, MINE(9, 0), qualities));
  OK(radapt_mesh_figure(result, "final.min", &least));
  for (int k = 1; k < MINE(9, 0); k++) qualities[0] = fmin(qualities[0], qualities[k]);
  REQUIRE(!last || (qualities[0] == least && !memcmp(nodes, cells, sizeof cells) && !memcmp(kinds, shapes, sizeof shapes)));
  REQUIRE(!MPI_Bcast(moved, 18, MPI_DOUBLE, ranks - 1, MPI_COMM_WORLD));
  radapt_mesh_destroy(result);
}

static void tags_and_marks_hold_nodes(radapt_mesh *mesh) {
  double free[18], held[18];
  OK(radapt_set_metric(s, "1; 0; 1 + 3*x*y"));
  adapt(mesh, free);
  REQUIRE(free[12] != points[12] && free[14] != points[14] && fabs(free[9] - free[11]) > 1e-3);

  OK(radapt_mesh_add_elements(s, mesh, 1, MINE(2, 0), (int[]){1, 1}, MINE(4, 0), (int64_t[]){0, 6, 6, 1}));
  OK(radapt_mesh_set_tags(s, mesh, 1, MINE(2, 0), (int[]){5, 5}));
  OK(radapt_mesh_name_tag(s, mesh, 1, 5, "wall"));
  OK(radapt_set(s, "fixed", "wall"));
  OK(radapt_mesh_fix_nodes(s, mesh, 1, (int64_t[]){7}));
  OK(radapt_mesh_pair_nodes(s, mesh, MINE(6, 0), (int64_t[]){1, 0, 5, 4, 2, 3}));
  adapt(mesh, held);
  REQUIRE(held[12] == points[12] && held[14] == points[14] && held[15] == points[15]);
  REQUIRE(fabs(held[9] - points[9]) > 0.01 && fabs(held[9] - held[11]) < 1e-14);
  OK(radapt_set(s, "fixed", NULL));
}

static int stop_at_two(int64_t iterations, double objective, int64_t invalid, void *calls) {
  REQUIRE(++*(int *)calls == iterations && objective > 0 && invalid == 0);
  REFUSED(radapt_set(s, "orient", "true"), "has yet to return");
  return last && iterations == 2;
}

static void a_run_resumes_and_carries_fields(radapt_mesh *mesh) {
  radapt_mesh *result, *raised;
  double moved[18], carried[18], iterations;
  int degree, components, calls = 1;
  int64_t length, nodes;
  REFUSED(radapt_mesh_set_field(s, mesh, "xy", RADAPT_AT_NODES, 2, MINE(17, 0), points), "its slice needs 18");
  OK(radapt_mesh_set_field(s, mesh, "xy", 0, 1, MINE(9, 0), points));
  OK(radapt_mesh_set_field(s, mesh, "xy", RADAPT_AT_NODES, 2, MINE(18, 0), points));
  OK(radapt_set(s, "resume", "true"));
  REFUSED(radapt_optimize(s, mesh, &result), "resume needs a checkpoint");
  OK(radapt_set(s, "checkpoint", "state, saved.h5"));
  OK(radapt_set(s, "time_limit", "0"));
  REQUIRE(radapt_optimize(s, mesh, &result) == RADAPT_UNFINISHED && strstr(radapt_error_message(), "time-limit"));
  radapt_mesh_destroy(result);
  OK(radapt_set(s, "time_limit", NULL));
  OK(radapt_on_progress(s, stop_at_two, &calls));
  REQUIRE(radapt_optimize(s, mesh, &result) == RADAPT_UNFINISHED && calls == 2);
  radapt_mesh_destroy(result);
  OK(radapt_optimize(s, mesh, &result));
  OK(radapt_mesh_figure(result, "iterations", &iterations));
  REQUIRE(iterations == calls && (!last || !remove("state, saved.h5")));
  OK(radapt_on_progress(s, NULL, NULL));
  OK(radapt_set(s, "checkpoint", NULL));
  OK(radapt_set(s, "resume", "false"));

  OK(radapt_mesh_points(result, MINE(18, 0), moved));
  OK(radapt_mesh_field(result, "xy", MINE(18, 0), carried));
  for (int k = 0; k < MINE(18, 0); k++) REQUIRE(fabs(carried[k] - moved[k]) < 1e-10);
  REFUSED(radapt_mesh_field(result, "z", 0, NULL), "has no field \"z\"");
  OK(radapt_mesh_elevate(s, result, 2, &raised));
  OK(radapt_mesh_sizes(raised, NULL, NULL, &nodes));
  OK(radapt_mesh_field_sizes(raised, "xy", &degree, &components, &length));
  REQUIRE(degree == RADAPT_AT_NODES && components == 2 && length == 2 * nodes);
  OK(radapt_mesh_write(s, raised, "carried.msh"));
  radapt_mesh_destroy(result), radapt_mesh_destroy(raised);
}

static void a_solution_takes_the_metrics_place(const radapt_mesh *mesh) {
  radapt_mesh *raised, *result;
  double xy[54], u[27], errors[9], before, after;
  int64_t count;
  OK(radapt_mesh_elevate(s, mesh, 2, &raised));
  OK(radapt_mesh_sizes(raised, NULL, NULL, &count));
  REQUIRE(count <= 27);
  OK(radapt_mesh_points(raised, 2 * count, xy));
  for (int k = 0; k < count; k++) u[k] = exp(3 * xy[2 * k] * xy[2 * k + 1]);
  OK(radapt_mesh_set_field(s, raised, "u", RADAPT_AT_NODES, 1, count, u));
  REFUSED(radapt_set_solution(s, raised, "u, v", NULL), "has no field \"v\"");
  OK(radapt_set_solution(s, raised, "u", "xy"));
  OK(radapt_optimize(s, raised, &result));
  OK(radapt_mesh_figure(result, "initial.estimated_error", &before));
  OK(radapt_mesh_figure(result, "final.estimated_error", &after));
  OK(radapt_mesh_estimated_errors(result, MINE(9, 0), errors));
  REQUIRE(after < before && (!last || errors[0] > 0));
  radapt_mesh_destroy(result);
  OK(radapt_set_metric(s, NULL));
  OK(radapt_quality(s, raised, &result));
  REFUSED(radapt_mesh_estimated_errors(result, MINE(9, 0), errors), "had no solution");
  radapt_mesh_destroy(result), radapt_mesh_destroy(raised);
}

static void a_mesh_is_made_anew(const radapt_mesh *mesh) {
  radapt_mesh *result;
  double count;
  REFUSED(radapt_remesh(s, mesh, &result), "needs a metric");
  OK(radapt_set(s, "elements", "200"));
  OK(radapt_remesh(s, mesh, &result));
  OK(radapt_mesh_figure(result, "elements", &count));
  REQUIRE(count > 150 && count < 250);
  OK(radapt_set(s, "elements", NULL));
  radapt_mesh_destroy(result);
}

static void count_notes(const char *note, void *count) { *(int *)count += strstr(note, "no model") != NULL; }

static void callbacks_hear_and_stop_a_run(const char *cases) {
  radapt_mesh *mesh, *result;
  char path[4096];
  int calls = 0, notes = 0;
  double distance;
  snprintf(path, sizeof path, "%s/hole-p2.msh", cases);
  OK(radapt_mesh_read(s, path, &mesh));
  OK(radapt_set_metric(s, "wave2d"));
  OK(radapt_on_progress(s, stop_at_two, &calls));
  REQUIRE(radapt_optimize(s, mesh, &result) == RADAPT_UNFINISHED && calls == 2);
  REQUIRE(strstr(radapt_error_message(), "interrupted") && strstr(radapt_mesh_report(result), "\"iterations\":2"));
  radapt_mesh_destroy(result);
  OK(radapt_on_progress(s, NULL, NULL));

  snprintf(path, sizeof path, "%s/hole.step", cases);
  OK(radapt_add_cad(s, path));
  OK(radapt_curve(s, mesh, &result));
  OK(radapt_mesh_figure(result, "final.boundary.max", &distance));
  REQUIRE(0 < distance && distance < 1e-3);
  OK(radapt_mesh_write(s, result, "curved.h5"));
  OK(radapt_add_cad(s, NULL));
  radapt_mesh_destroy(mesh), radapt_mesh_destroy(result);

  /* Without the model, a straight disk is curved through its corners, and a note says so. */
  radapt_mesh *linear;
  OK(radapt_mesh_read(s, "disk.msh", &linear));
  OK(radapt_mesh_elevate(s, linear, 2, &mesh));
  OK(radapt_on_note(s, count_notes, &notes));
  OK(radapt_curve(s, mesh, &result));
  OK(radapt_on_note(s, NULL, NULL));
  REQUIRE(notes == 1);
  radapt_mesh_destroy(linear), radapt_mesh_destroy(mesh), radapt_mesh_destroy(result);
}

int main(int argc, char **argv) {
  int level, rank;
  radapt_session *second;
  radapt_mesh *mesh, *made;
  REFUSED(radapt_session_create(MPI_COMM_WORLD, &s), "MPI is not running");
  MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &level);
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &ranks);
  last = rank == ranks - 1;
  REQUIRE(!PetscInitializeNoArguments() && !PetscOptionsInsertString(NULL, "-pc_type the_hosts_own"));
  REFUSED(radapt_session_create(MPI_COMM_NULL, &s), "the communicator is null");
  REFUSED(radapt_session_create(MPI_COMM_WORLD, MINE(NULL, &s)), "the place for the session is NULL");
  OK(radapt_session_create(MPI_COMM_WORLD, &s));
  REQUIRE(radapt_session_create(MPI_COMM_WORLD, &second) == RADAPT_FAILED && second == NULL);

  arrays_are_checked();
  OK(create(points, shapes, cells, &mesh));
  arguments_are_checked(mesh);
  tags_and_marks_hold_nodes(mesh);
  a_run_resumes_and_carries_fields(mesh);
  a_solution_takes_the_metrics_place(mesh);
  a_mesh_is_made_anew(mesh);
  callbacks_hear_and_stop_a_run(argv[1]);

  /* The host's options reach radapt only with the prefix. */
  REQUIRE(!PetscOptionsInsertString(NULL, "-radapt_pc_type unheard_of"));
  REFUSED(radapt_optimize(s, mesh, &made), "unheard_of");
  OK(radapt_session_destroy(s));
  OK(radapt_session_create(MPI_COMM_SELF, &s));
  REFUSED(radapt_quality(s, mesh, &made), "belongs to another session");
  radapt_mesh_destroy(mesh);

  PetscBool running;
  REQUIRE(!PetscInitialized(&running) && running && !PetscFinalize());
  MPI_Finalize();
  if (radapt_session_destroy(s) != RADAPT_BAD_INPUT) return 1;
  if (last) printf("radapt %s passed\n", radapt_library_version());
  return 0;
}
