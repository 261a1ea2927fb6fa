/* One round of a solver's loop in C: a metric from a solution, an adapted mesh, and the solution on it.
 *
 *     mpicc from_c.c $(pkg-config --cflags --libs radapt) -lm -o from_c && mpirun -n 2 ./from_c
 */
#include <math.h>
#include <radapt.h>
#include <stdio.h>
#include <stdlib.h>

/* The squares along a side of the unit square. */
enum { SIDE = 8, NODES = (SIDE + 1) * (SIDE + 1), SQUARES = SIDE * SIDE };

static void check(int code) {
  if (code == RADAPT_OK) return;
  fprintf(stderr, "radapt: %s\n", radapt_error_message());
  MPI_Abort(MPI_COMM_WORLD, code);
}

/* Each rank has some of the nodes and some of the squares, which it cuts in two. */
static radapt_mesh *strip(radapt_session *session, int rank, int ranks) {
  static const int halves[6] = {0, 1, SIDE + 2, 0, SIDE + 2, SIDE + 1};
  double points[2 * NODES];
  int shapes[2 * SQUARES];
  int64_t nodes[6 * SQUARES], point_count = 0, cell_count = 0, length = 0;
  for (int node = NODES * rank / ranks; node < NODES * (rank + 1) / ranks; node++, point_count++) {
    points[2 * point_count] = (double)(node % (SIDE + 1)) / SIDE;
    points[2 * point_count + 1] = (double)(node / (SIDE + 1)) / SIDE;
  }
  for (int square = SQUARES * rank / ranks; square < SQUARES * (rank + 1) / ranks; square++) {
    for (int k = 0; k < 2; k++) shapes[cell_count++] = RADAPT_TRIANGLE;
    for (int k = 0; k < 6; k++) nodes[length++] = square + square / SIDE + halves[k];
  }
  radapt_mesh *mesh;
  check(radapt_mesh_create(session, 2, 1, point_count, points, cell_count, shapes, length, nodes, &mesh));
  return mesh;
}

/* Stands for a solver: fills in a value for each of this rank's nodes. */
static void solve(const radapt_mesh *mesh, int64_t count, double *solution) {
  double *points = malloc(2 * count * sizeof *points);
  check(radapt_mesh_points(mesh, 2 * count, points));
  for (int64_t node = 0; node < count; node++) {
    double x = points[2 * node], y = points[2 * node + 1];
    solution[node] = tanh(15 * (y - 0.4 - 0.2 * x * x));
  }
  free(points);
}

static void print_note(const char *note, void *file) { fprintf(file, "radapt: %s\n", note); }

int main(int argc, char **argv) {
  int level, rank, ranks;
  MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &level);
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &ranks);
  radapt_session *session;
  check(radapt_session_create(MPI_COMM_WORLD, &session));
  check(radapt_on_note(session, rank == 0 ? print_note : NULL, stderr));

  radapt_mesh *linear = strip(session, rank, ranks), *mesh, *adapted;
  int64_t count;
  check(radapt_mesh_elevate(session, linear, 2, &mesh));
  check(radapt_mesh_sizes(mesh, NULL, NULL, &count));
  double *solution = malloc(count * sizeof(double)), *carried = malloc(count * sizeof(double));
  double *tensors = malloc(3 * count * sizeof(double));
  solve(mesh, count, solution);

  check(radapt_recover_metric(session, mesh, RADAPT_AT_NODES, 1, count, solution, 0, NULL, 3 * count, tensors));
  check(radapt_set_background(session, mesh, 3 * count, tensors));
  check(radapt_set(session, "exponent", "4"));
  check(radapt_optimize(session, mesh, &adapted));
  check(radapt_transfer(session, mesh, adapted, RADAPT_INTERPOLATE, RADAPT_AT_NODES, 1, count, solution, count, carried));

  /* What was carried over is the next solve's first guess. */
  double before, after, miss = 0;
  solve(adapted, count, solution);
  for (int64_t node = 0; node < count; node++) miss = fmax(miss, fabs(carried[node] - solution[node]));
  MPI_Allreduce(MPI_IN_PLACE, &miss, 1, MPI_DOUBLE, MPI_MAX, MPI_COMM_WORLD);
  check(radapt_mesh_figure(adapted, "initial.mean", &before));
  check(radapt_mesh_figure(adapted, "final.mean", &after));
  if (rank == 0) printf("mean quality %.3f -> %.3f; the first guess is off by %.3f\n", before, after, miss);

  free(solution), free(carried), free(tensors);
  radapt_mesh_destroy(linear), radapt_mesh_destroy(mesh), radapt_mesh_destroy(adapted);
  check(radapt_session_destroy(session));
  return MPI_Finalize();
}
