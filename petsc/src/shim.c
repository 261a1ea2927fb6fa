/* Plain functions over PETSc's macros, with fixed-width integers whatever PetscInt is. */
#include <fenv.h>
#include <petscksp.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

#if defined(PETSC_USE_COMPLEX) || !defined(PETSC_USE_REAL_DOUBLE)
#error "radapt needs a PETSc with real double-precision scalars"
#endif

#define TRY(call) do { int code_ = (int)(call); if (code_) return code_; } while (0)

/* Sets `output` to the operator times `input`, or with `inverse` to the caller's preconditioner times it. */
typedef void (*Apply)(const void *context, int inverse, const double *input, double *output);

/* It adds P S Pᵀ to the caller's preconditioner, where S stands in for the inverse of the matrix. */
typedef struct {
  Mat prolongation, matrix;
  Vec input, output;
  KSP ksp;
  int is_allocated;
} Coarse;

typedef struct {
  Mat whole; /* the operator, a shell */
  Apply apply;
  const void *context;
  Mat matrix;      /* for PETSc's own preconditioners */
  Mat scalar_copy; /* for those of them that take no block matrix */
  Vec input, output;
  KSP ksp;
  Coarse coarse;
  int blockwise;
  double *points;  /* of the near-null space, until the copy takes them */
  int own_tolerance, own_floor; /* whether the user chose -ksp_rtol, and -ksp_atol */
} System;

static char message[1024];
static int option_at_fault;

static PetscErrorCode keep_message(MPI_Comm comm, int line, const char *function, const char *file,
                                   PetscErrorCode code, PetscErrorType type, const char *text, void *context) {
  (void)comm, (void)line, (void)file, (void)context;
  if (type == PETSC_ERROR_INITIAL) {
    const char *kind = NULL;
    (void)PetscErrorMessage(code, &kind, NULL);
    snprintf(message, sizeof message, "%s (in %s)", text && strlen(text) > 1 ? text : kind ? kind : "error", function);
  }
  /* This is called for each function on the stack. Some names are only looked up when the solver is set up. */
  option_at_fault |= strstr(function, "SetFromOptions") || strstr(function, "PetscOptions") ||
                     strstr(function, "MatGetOrdering") || code == PETSC_ERR_ARG_UNKNOWN_TYPE ||
                     code == PETSC_ERR_MISSING_FACTOR || code == PETSC_ERR_SUP;
  return code;
}

const char *radapt_message(void) { return message; }
int radapt_option_at_fault(void) { return option_at_fault; }

int radapt_catch_errors(void) {
  message[0] = 0;
  option_at_fault = 0;
  return (int)PetscPushErrorHandler(keep_message, NULL);
}

int radapt_release_errors(void) { return (int)PetscPopErrorHandler(); }
int radapt_index_bits(void) { return 8 * (int)sizeof(PetscInt); }

int radapt_version(int part) {
  return part == 0 ? PETSC_VERSION_MAJOR : part == 1 ? PETSC_VERSION_MINOR : PETSC_VERSION_SUBMINOR;
}

int radapt_is_started(void) {
  PetscBool started = PETSC_FALSE;
  (void)PetscInitialized(&started);
  return started;
}

/* What PETSC_COMM_WORLD was, for a host that starts PETSc later. */
static MPI_Comm hosts_world;
/* petsc4py does not start a PETSc that says that it has been finalized. */
static PetscBool was_finalized;

int radapt_start(MPI_Comm comm, int count, char **words) {
  fenv_t modes;
  TRY(radapt_catch_errors());
  hosts_world = PETSC_COMM_WORLD;
  was_finalized = PetscFinalizeCalled;
  PETSC_COMM_WORLD = comm;
  /* -fp_trap would stop at the infinities that mark an invalid element. */
  fegetenv(&modes);
  int code = (int)PetscInitialize(&count, &words, NULL, NULL);
  fesetenv(&modes);
  if (code) PETSC_COMM_WORLD = hosts_world;
  int released = radapt_release_errors();
  return code ? code : released;
}

int radapt_finish(void) {
  int code = (int)PetscFinalize();
  PetscFinalizeCalled = was_finalized;
  PETSC_COMM_WORLD = hosts_world;
  return code;
}

/* The names of the options that nothing has read, each followed by a space. */
int radapt_unused_options(char *text, size_t size) {
  PetscInt count;
  char **names, **values;
  size_t used = 0;
  text[0] = 0;
  TRY(PetscOptionsLeftGet(NULL, &count, &names, &values));
  for (PetscInt i = 0; i < count && used < size; i++) used += (size_t)snprintf(text + used, size - used, "%s ", names[i]);
  return (int)PetscOptionsLeftRestore(NULL, &count, &names, &values);
}

int radapt_destroy(System *s) {
  TRY(KSPDestroy(&s->ksp));
  TRY(KSPDestroy(&s->coarse.ksp));
  TRY(VecDestroy(&s->coarse.input));
  TRY(VecDestroy(&s->coarse.output));
  TRY(MatDestroy(&s->coarse.prolongation));
  TRY(MatDestroy(&s->coarse.matrix));
  TRY(VecDestroy(&s->input));
  TRY(VecDestroy(&s->output));
  TRY(MatDestroy(&s->scalar_copy));
  TRY(MatDestroy(&s->whole));
  TRY(MatDestroy(&s->matrix));
  TRY(PetscFree(s->points));
  return (int)PetscFree(s);
}

static int narrow(const uint64_t *wide, uint64_t count, PetscInt most, PetscInt **indices) {
  TRY(PetscMalloc1(count + 1, indices));
  for (uint64_t i = 0; i < count; i++) (*indices)[i] = wide[i] < (uint64_t)most ? (PetscInt)wide[i] : most;
  return 0;
}

static int call_back(System *s, int inverse, Vec input, Vec output) {
  const PetscScalar *x;
  PetscScalar *y;
  TRY(VecGetArrayRead(input, &x));
  TRY(VecGetArrayWrite(output, &y));
  s->apply(s->context, inverse, x, y);
  TRY(VecRestoreArrayWrite(output, &y));
  return (int)VecRestoreArrayRead(input, &x);
}

static PetscErrorCode multiply(Mat whole, Vec input, Vec output) {
  System *s;
  TRY(MatShellGetContext(whole, &s));
  return call_back(s, 0, input, output);
}

static PetscErrorCode precondition(PC pc, Vec input, Vec output) {
  System *s;
  TRY(PCShellGetContext(pc, &s));
  TRY(call_back(s, 1, input, output));
  if (!s->coarse.ksp) return 0;
  TRY(MatMultTranspose(s->coarse.prolongation, input, s->coarse.input));
  TRY(KSPSolve(s->coarse.ksp, s->coarse.input, s->coarse.output));
  return MatMultAdd(s->coarse.prolongation, s->coarse.output, output, output);
}

/* Block Jacobi asks the operator for this too. Without it, it takes the whole matrix for its block on one rank. */
static PetscErrorCode get_diagonal_block(Mat whole, Mat *block) {
  System *s;
  TRY(MatShellGetContext(whole, &s));
  return MatGetDiagonalBlock(s->matrix, block);
}

/* Whether any rank has an option whose name begins so. */
static int find_option(MPI_Comm comm, const char *prefix, const char *kind, int *found) {
  char *all, start[64];
  int own;
  TRY(PetscOptionsGetAll(NULL, &all));
  snprintf(start, sizeof start, " -%s%s", prefix ? prefix : "", kind);
  own = *found || strstr(all, start) || !strncmp(all, start + 1, strlen(start + 1));
  TRY(PetscFree(all));
  return MPI_Allreduce(&own, found, 1, MPI_INT, MPI_MAX, comm);
}

static int configure(System *s, MPI_Comm comm, const char *prefix, int needs_matrix) {
  PC pc;
  PetscBool chosen, blockwise;
  TRY(KSPCreate(comm, &s->ksp));
  TRY(KSPSetOptionsPrefix(s->ksp, prefix));
  TRY(KSPSetType(s->ksp, KSPCG));
  TRY(KSPGetPC(s->ksp, &pc));
  TRY(PCSetType(pc, needs_matrix ? PCBJACOBI : PCSHELL)); /* the first with ILU(0) on each rank's block */
  if (!needs_matrix) {
    TRY(PCShellSetContext(pc, s));
    TRY(PCShellSetApply(pc, precondition));
    TRY(PCShellSetName(pc, "incomplete Cholesky on threads"));
  }
  TRY(PetscOptionsHasName(NULL, prefix, "-ksp_type", &chosen));
  if (!chosen) TRY(KSPSetNormType(s->ksp, KSP_NORM_NATURAL)); /* the one norm that is free of units */
  TRY(KSPSetTolerances(s->ksp, PETSC_DEFAULT, 0.0, PETSC_DEFAULT, 500));
  TRY(KSPSetOperators(s->ksp, s->whole, needs_matrix ? s->matrix : s->whole));
  TRY(KSPSetFromOptions(s->ksp));
  TRY(PetscOptionsHasName(NULL, prefix, "-ksp_rtol", &chosen));
  s->own_tolerance = chosen;
  TRY(PetscOptionsHasName(NULL, prefix, "-ksp_atol", &chosen));
  s->own_floor = chosen;
  /* GAMG would smooth every later matrix with the first one's spectrum, which makes it indefinite. */
  TRY(PetscOptionsHasName(NULL, prefix, "-pc_gamg_use_sa_esteig", &chosen));
  if (!chosen) TRY(PCGAMGSetUseSAEstEig(pc, PETSC_FALSE));
  TRY(PetscObjectTypeCompareAny((PetscObject)pc, &blockwise, PCBJACOBI, PCASM, PCJACOBI, PCNONE, ""));
  s->blockwise = blockwise;
  return 0;
}

void radapt_set_operators(System *s, Apply apply, const void *context) {
  s->apply = apply;
  s->context = context;
}

int radapt_create(MPI_Comm comm, const char *prefix, int block, uint64_t rows, System **out, int *needs_matrix,
                  int *asks_coarse) {
  System *s;
  PetscInt size = (PetscInt)rows * block;
  TRY(PetscNew(&s));
  *out = s;
  TRY(VecCreateMPIWithArray(comm, block, size, PETSC_DECIDE, NULL, &s->input));
  TRY(VecCreateMPIWithArray(comm, block, size, PETSC_DECIDE, NULL, &s->output));
  TRY(MatCreateShell(comm, size, size, PETSC_DETERMINE, PETSC_DETERMINE, s, &s->whole));
  TRY(MatSetBlockSize(s->whole, block));
  TRY(MatShellSetOperation(s->whole, MATOP_MULT, (void (*)(void))multiply));
  TRY(MatShellSetOperation(s->whole, MATOP_MULT_TRANSPOSE, (void (*)(void))multiply));
  TRY(MatSetOption(s->whole, MAT_SYMMETRIC, PETSC_TRUE));
  *needs_matrix = *asks_coarse = 0;
  TRY(find_option(comm, prefix, "pc_", needs_matrix));
  TRY(find_option(comm, prefix, "sub_", needs_matrix));
  TRY(find_option(comm, prefix, "coarse_", asks_coarse));
  if (*needs_matrix) {
    TRY(MatShellSetOperation(s->whole, MATOP_GET_DIAGONAL_BLOCK, (void (*)(void))get_diagonal_block));
    TRY(MatCreate(comm, &s->matrix));
    TRY(MatSetSizes(s->matrix, size, size, PETSC_DETERMINE, PETSC_DETERMINE));
    TRY(MatSetType(s->matrix, MATMPIBAIJ));
  }
  return configure(s, comm, prefix, *needs_matrix);
}

/* `own` and `other` bound each row's blocks in this rank's columns and in the others. */
int radapt_allocate(System *s, const uint64_t *own, const uint64_t *other, const double *points) {
  PetscInt block, size, total, *inside, *outside;
  TRY(VecGetBlockSize(s->input, &block));
  TRY(VecGetLocalSize(s->input, &size));
  TRY(VecGetSize(s->input, &total));
  TRY(narrow(own, (uint64_t)(size / block), size / block, &inside));
  TRY(narrow(other, (uint64_t)(size / block), (total - size) / block, &outside));
  TRY(MatMPIBAIJSetPreallocation(s->matrix, block, 0, inside, 0, outside));
  TRY(PetscFree(inside));
  TRY(PetscFree(outside));
  TRY(MatSetOption(s->matrix, MAT_SYMMETRIC, PETSC_TRUE));
  TRY(MatSetOption(s->matrix, MAT_SYMMETRY_ETERNAL, PETSC_TRUE));
  if (!s->blockwise) {
    TRY(PetscMalloc1(size + 1, &s->points));
    TRY(PetscArraycpy(s->points, points, size));
  }
  return 0;
}

int radapt_clear(System *s) { return (int)MatZeroEntries(s->matrix); }

/* Adds a block, which is given by rows. */
int radapt_add(System *s, uint64_t row, uint64_t column, const double *block) {
  PetscInt i = (PetscInt)row, j = (PetscInt)column;
  return (int)MatSetValuesBlocked(s->matrix, 1, &i, 1, &j, block, ADD_VALUES);
}

/* Rigid motion number `k` of a point: a translation, or a rotation in the plane of two axes. */
static void rigid_motion(PetscInt dim, PetscInt k, const double *point, PetscScalar *motion) {
  PetscInt a = k % dim, b = (a + 1) % dim;
  for (PetscInt i = 0; i < dim; i++) motion[i] = 0;
  if (PetscIsNanReal(point[0])) return;
  motion[a] = k < dim ? 1 : point[b];
  if (k >= dim) motion[b] = -point[a];
}

/* The `points` have the layout of the vector `like`. */
static int set_near_null_space(Mat matrix, Vec like, const double *points) {
  MatNullSpace space;
  Vec motions[6];
  PetscInt dim, size, count = 0;
  TRY(VecGetBlockSize(like, &dim));
  TRY(VecGetLocalSize(like, &size));
  for (PetscInt k = 0; k < dim * (dim + 1) / 2; k++) {
    PetscScalar *values, overlap;
    PetscReal before, after;
    TRY(VecDuplicate(like, &motions[count]));
    TRY(VecGetArray(motions[count], &values));
    for (PetscInt row = 0; row < size; row += dim) rigid_motion(dim, k, points + row, values + row);
    TRY(VecRestoreArray(motions[count], &values));
    TRY(VecNorm(motions[count], NORM_2, &before));
    for (PetscInt j = 0; j < count; j++) {
      TRY(VecDot(motions[count], motions[j], &overlap));
      TRY(VecAXPY(motions[count], -overlap, motions[j]));
    }
    TRY(VecNorm(motions[count], NORM_2, &after));
    /* A small patch may have too few corners to tell all motions apart. */
    if (after > 1e-10 * before) TRY(VecScale(motions[count++], 1 / after));
    else TRY(VecDestroy(&motions[count]));
  }
  if (!count) return 0;
  TRY(MatNullSpaceCreate(PetscObjectComm((PetscObject)like), PETSC_FALSE, count, motions, &space));
  TRY(MatSetNearNullSpace(matrix, space));
  while (count) TRY(VecDestroy(&motions[--count]));
  return (int)MatNullSpaceDestroy(&space);
}

static int copy_to_scalars(System *s) {
  if (s->scalar_copy) return (int)MatConvert(s->matrix, MATMPIAIJ, MAT_REUSE_MATRIX, &s->scalar_copy);
  TRY(MatConvert(s->matrix, MATMPIAIJ, MAT_INITIAL_MATRIX, &s->scalar_copy));
  TRY(set_near_null_space(s->scalar_copy, s->input, s->points));
  return (int)PetscFree(s->points);
}

/* The solvers of this rank's blocks or subdomains, if the preconditioner has any. */
static int get_blocks(KSP ksp, PetscInt *count, KSP **blocks) {
  PC pc;
  PetscBool jacobi, schwarz;
  *count = 0;
  TRY(KSPGetPC(ksp, &pc));
  TRY(PetscObjectTypeCompare((PetscObject)pc, PCBJACOBI, &jacobi));
  TRY(PetscObjectTypeCompare((PetscObject)pc, PCASM, &schwarz));
  if (jacobi) TRY(PCBJacobiGetSubKSP(pc, count, NULL, blocks));
  if (schwarz) TRY(PCASMGetSubKSP(pc, count, NULL, blocks));
  return 0;
}

/* Makes a block's factorization the same in every version of PETSc. */
static int choose_factorization(KSP block, PCType wanted) {
  PC pc;
  Mat matrix;
  PetscInt rows;
  PetscBool is_wanted, chosen;
  const char *prefix;
  TRY(KSPGetPC(block, &pc));
  TRY(PCGetOptionsPrefix(pc, &prefix));
  TRY(PetscOptionsHasName(NULL, prefix, "-pc_type", &chosen));
  TRY(PetscObjectTypeCompare((PetscObject)pc, wanted, &is_wanted));
  /* From 3.23 the blocks know that they are symmetric, and default to ICC. Before that they default to ILU. */
  if (!is_wanted && !chosen) {
    TRY(PCSetType(pc, wanted));
    TRY(PCSetFromOptions(pc));
  }
  /* ICC crashes on a block without rows. */
  TRY(KSPGetOperators(block, NULL, &matrix));
  TRY(MatGetSize(matrix, &rows, NULL));
  return rows ? 0 : (int)PCSetType(pc, PCNONE);
}

static int assemble(Mat matrix) {
  TRY(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
  return (int)MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY);
}

/* Replaces a preallocator that has been given the entries by a matrix with room for them. */
static int allocate_like(Mat *matrix, PetscInt block) {
  Mat counted = *matrix;
  PetscInt rows, columns;
  TRY(assemble(counted));
  TRY(MatGetLocalSize(counted, &rows, &columns));
  TRY(MatCreate(PetscObjectComm((PetscObject)counted), matrix));
  TRY(MatSetSizes(*matrix, rows, columns, PETSC_DETERMINE, PETSC_DETERMINE));
  TRY(MatSetBlockSize(*matrix, block));
  TRY(MatSetType(*matrix, MATAIJ));
  TRY(MatPreallocatorPreallocate(counted, PETSC_TRUE, *matrix));
  return (int)MatDestroy(&counted);
}

int radapt_factor(System *s) {
  PetscInt count;
  KSP *blocks;
  TRY(assemble(s->matrix));
  if (!s->blockwise) TRY(copy_to_scalars(s));
  TRY(KSPSetReusePreconditioner(s->ksp, PETSC_FALSE));
  /* Without new operators, the solver would take itself to be set up. */
  TRY(KSPSetOperators(s->ksp, s->whole, s->blockwise ? s->matrix : s->scalar_copy));
  TRY(KSPSetUp(s->ksp));
  TRY(get_blocks(s->ksp, &count, &blocks));
  for (PetscInt i = 0; i < count; i++) {
    TRY(choose_factorization(blocks[i], PCILU));
    TRY(KSPSetReusePreconditioner(blocks[i], PETSC_FALSE));
  }
  TRY(KSPSetUpOnBlocks(s->ksp));
  /* Each block has a flag of its own. Without it, a solve may factor the matrix as it is by then. */
  for (PetscInt i = 0; i < count; i++) TRY(KSPSetReusePreconditioner(blocks[i], PETSC_TRUE));
  return (int)KSPSetReusePreconditioner(s->ksp, PETSC_TRUE);
}

/* P, from each row's count of coarse ones, and their numbers and weights. It treats the rows of a block alike. */
static int make_prolongation(System *s, PetscInt coarse_rows, const uint64_t *counts, const uint64_t *columns,
                             const double *weights) {
  Mat scalar;
  PetscInt block, size, first;
  TRY(VecGetBlockSize(s->input, &block));
  TRY(VecGetLocalSize(s->input, &size));
  TRY(VecGetOwnershipRange(s->input, &first, NULL));
  TRY(MatCreate(PetscObjectComm((PetscObject)s->input), &scalar));
  TRY(MatSetSizes(scalar, size / block, coarse_rows, PETSC_DETERMINE, PETSC_DETERMINE));
  TRY(MatSetType(scalar, MATPREALLOCATOR));
  TRY(MatSetUp(scalar));
  for (int pass = 0; pass < 2; pass++) {
    const uint64_t *column = columns;
    for (PetscInt row = 0; row < size / block; row++)
      for (uint64_t k = 0; k < counts[row]; k++, column++)
        TRY(MatSetValue(scalar, first / block + row, (PetscInt)*column, weights[column - columns], INSERT_VALUES));
    TRY(pass ? assemble(scalar) : allocate_like(&scalar, 1));
  }
  TRY(MatCreateMAIJ(scalar, block, &s->coarse.prolongation));
  return (int)MatDestroy(&scalar);
}

int radapt_coarsen(System *s, int is_multigrid, uint64_t rows, const double *points, const uint64_t *counts,
                   const uint64_t *columns, const double *weights) {
  Coarse *coarse = &s->coarse;
  MPI_Comm comm = PetscObjectComm((PetscObject)s->input);
  PC pc;
  PetscInt block;
  const char *prefix;
  TRY(VecGetBlockSize(s->input, &block));
  TRY(make_prolongation(s, (PetscInt)rows, counts, columns, weights));
  TRY(MatCreate(comm, &coarse->matrix));
  TRY(MatSetSizes(coarse->matrix, (PetscInt)rows * block, (PetscInt)rows * block, PETSC_DETERMINE, PETSC_DETERMINE));
  TRY(MatSetBlockSize(coarse->matrix, block));
  TRY(MatSetType(coarse->matrix, MATPREALLOCATOR));
  TRY(MatSetUp(coarse->matrix));
  TRY(MatCreateVecs(coarse->matrix, &coarse->input, &coarse->output));
  if (is_multigrid) {
    TRY(PetscMalloc1(rows * block + 1, &s->points));
    TRY(PetscArraycpy(s->points, points, rows * block));
  }
  TRY(KSPCreate(comm, &coarse->ksp));
  TRY(KSPGetOptionsPrefix(s->ksp, &prefix));
  TRY(KSPSetOptionsPrefix(coarse->ksp, prefix));
  TRY(KSPAppendOptionsPrefix(coarse->ksp, "coarse_"));
  TRY(KSPSetType(coarse->ksp, KSPPREONLY));
  TRY(KSPGetPC(coarse->ksp, &pc));
  TRY(PCSetType(pc, is_multigrid ? PCGAMG : PCBJACOBI));
  TRY(PCGAMGSetUseSAEstEig(pc, PETSC_FALSE));
  TRY(PCGAMGSetReuseInterpolation(pc, PETSC_TRUE));
  return (int)KSPSetFromOptions(coarse->ksp);
}

static int add_blocks(Mat matrix, uint64_t count, const uint64_t *places, const double *blocks) {
  PetscInt block;
  TRY(MatGetBlockSize(matrix, &block));
  for (uint64_t k = 0; k < count; k++) {
    PetscInt row = (PetscInt)places[2 * k], column = (PetscInt)places[2 * k + 1];
    TRY(MatSetValuesBlocked(matrix, 1, &row, 1, &column, blocks + k * block * block, ADD_VALUES));
  }
  return 0;
}

/* Each block has a row and a column among the `places`. */
int radapt_factor_coarse(System *s, uint64_t count, const uint64_t *places, const double *blocks) {
  Coarse *coarse = &s->coarse;
  PetscInt block, parts;
  KSP *solvers;
  TRY(VecGetBlockSize(s->input, &block));
  if (!coarse->is_allocated) {
    TRY(add_blocks(coarse->matrix, count, places, blocks));
    TRY(allocate_like(&coarse->matrix, block));
    TRY(MatSetOption(coarse->matrix, MAT_SYMMETRIC, PETSC_TRUE));
    TRY(MatSetOption(coarse->matrix, MAT_SYMMETRY_ETERNAL, PETSC_TRUE));
    if (s->points) TRY(set_near_null_space(coarse->matrix, coarse->input, s->points));
    coarse->is_allocated = 1;
  }
  TRY(MatZeroEntries(coarse->matrix));
  TRY(add_blocks(coarse->matrix, count, places, blocks));
  TRY(assemble(coarse->matrix));
  TRY(KSPSetOperators(coarse->ksp, coarse->matrix, coarse->matrix));
  TRY(KSPSetUp(coarse->ksp));
  TRY(get_blocks(coarse->ksp, &parts, &solvers));
  /* ICC raises its diagonal until it is definite, whatever the matrix is. */
  for (PetscInt i = 0; i < parts; i++) TRY(choose_factorization(solvers[i], PCICC));
  return (int)KSPSetUpOnBlocks(coarse->ksp);
}

/* `end` is 0 if converged, 1 at the iteration limit, 2 on negative curvature, 3 on any other failure. */
int radapt_solve(System *s, const double *input, double *output, double tolerance, double floor,
                 int64_t *iterations, int *end) {
  KSPConvergedReason reason;
  KSPNormType norm;
  PetscInt count;
  int code;
  TRY(KSPGetNormType(s->ksp, &norm));
  if (s->own_floor || norm != KSP_NORM_NATURAL) floor = PETSC_DEFAULT;
  if (!s->own_tolerance) TRY(KSPSetTolerances(s->ksp, tolerance, floor, PETSC_DEFAULT, PETSC_DEFAULT));
  TRY(VecPlaceArray(s->input, input));
  TRY(VecPlaceArray(s->output, output));
  code = (int)KSPSolve(s->ksp, s->input, s->output);
  TRY(VecResetArray(s->input));
  TRY(VecResetArray(s->output));
  TRY(code);
  TRY(KSPGetConvergedReason(s->ksp, &reason));
  TRY(KSPGetIterationNumber(s->ksp, &count));
  *iterations = count;
  *end = reason > 0 ? 0 : reason == KSP_DIVERGED_ITS ? 1 : reason == KSP_DIVERGED_INDEFINITE_MAT ? 2 : 3;
  return 0;
}
