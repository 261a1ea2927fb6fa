/* The build script preprocesses this, to learn whose mpi.h the compiler finds. */
#include <mpi.h>

#if defined(OPEN_MPI)
const char *radapt_mpi = "radapt_mpi_is_open";
#elif defined(MPICH_VERSION) && !defined(MPI_ABI_VERSION)
const char *radapt_mpi = "radapt_mpi_is_mpich";
#endif
