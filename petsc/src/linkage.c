/* Asks the dynamic loader which MPI a library is linked with. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <stddef.h>

static const char *file_at(const void *address) {
  Dl_info info;
  return address && dladdr(address, &info) ? info.dli_fname : NULL;
}

/* The file of the MPI that the shared library with `symbol` is linked with, or NULL if that cannot be told.
   `world` gets the address of that MPI's world communicator if it is an Open MPI, and NULL otherwise. */
const char *radapt_linked_mpi(const char *symbol, const void **world) {
  const char *file = file_at(dlsym(RTLD_DEFAULT, symbol));
  void *library = file ? dlopen(file, RTLD_LAZY | RTLD_NOLOAD) : NULL;
  if (!library) return NULL;
  /* With a handle, only the library and those that it needs are searched. */
  file = file_at(dlsym(library, "PMPI_Init"));
  *world = dlsym(library, "ompi_mpi_comm_world");
  dlclose(library);
  return file;
}
