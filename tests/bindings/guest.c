/* A host that traps floating-point exceptions, prints HDF5's errors, and starts PETSc late. It adapts in.h5.
 * With an argument, one of radapt's sums fails. */
#define _GNU_SOURCE
#include <fenv.h>
#include <hdf5.h>
#include <petscvec.h>
#include <radapt.h>

#define REQUIRE(condition) require(condition, __LINE__)
#define OK(call) REQUIRE((call) == 0)

static void require(int holds, int line) {
  if (holds) return;
  fprintf(stderr, "line %d fails; the last message is: %s\n", line, radapt_error_message());
  MPI_Abort(MPI_COMM_WORLD, 99);
}

static int breaks_sums, errors_printed;

#undef MPI_Allreduce
int MPI_Allreduce(const void *own, void *all, int count, MPI_Datatype type, MPI_Op operation, MPI_Comm comm) {
  return PMPI_Allreduce(own, all, count, type, breaks_sums && type == MPI_DOUBLE ? MPI_OP_NULL : operation, comm);
}

static herr_t count_error(hid_t stack, void *count) {
  (void)stack;
  return ++*(int *)count, 0;
}

static void adapt(radapt_session *session, const radapt_mesh *mesh) {
  const int traps = FE_INVALID | FE_DIVBYZERO | FE_OVERFLOW;
  radapt_mesh *result;
  feclearexcept(FE_ALL_EXCEPT);
  feenableexcept(traps);
  OK(radapt_optimize(session, mesh, &result));
  REQUIRE(fegetexcept() == traps && !fetestexcept(FE_ALL_EXCEPT));
  fedisableexcept(traps);
  OK(radapt_mesh_write(session, result, "out.h5"));
  radapt_mesh_destroy(result);
}

int main(int argc, char **argv) {
  int level, rank;
  radapt_session *session;
  radapt_mesh *mesh;
  Vec vector;
  MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &level);
  MPI_Comm_set_errhandler(MPI_COMM_WORLD, MPI_ERRORS_RETURN);
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  H5Eset_auto2(H5E_DEFAULT, count_error, &errors_printed);

  OK(radapt_session_create(MPI_COMM_WORLD, &session));
  OK(radapt_mesh_read(session, "in.h5", &mesh));
  OK(radapt_set_metric(session, "1; 0; 1 + 9*x*y"));
  breaks_sums = argc > 1;
  adapt(session, mesh);
  REQUIRE(errors_printed == 0 && H5Fopen("none.h5", H5F_ACC_RDONLY, H5P_DEFAULT) < 0 && errors_printed == 1);

  PetscBool has_ended;
  OK(PetscFinalized(&has_ended));
  REQUIRE(!has_ended);
  OK(PetscInitializeNoArguments());
  OK(VecCreateMPI(PETSC_COMM_WORLD, 1, PETSC_DETERMINE, &vector));
  adapt(session, mesh);
  OK(VecSet(vector, 1));
  OK(VecDestroy(&vector));
  OK(PetscFinalize());

  adapt(session, mesh);
  radapt_mesh_destroy(mesh);
  OK(radapt_session_destroy(session));
  if (rank == 0) puts("passed");
  return MPI_Finalize();
}
