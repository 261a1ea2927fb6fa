/*
 * radapt: curving and r-adaption of high-order meshes.
 *
 * A function that takes a session is collective, and returns the same code on every rank. One that takes only a mesh
 * is local. Arrays are copied, must be as long as their counts say, and may be NULL if they are empty. Texts are
 * UTF-8 and end in NUL. A handle must not be used once it is destroyed.
 */

#ifndef RADAPT_H
#define RADAPT_H

/* Generated from bindings/c/src by `RADAPT_WRITE_HEADER=1 cargo test -p radapt-c`. */

#include <mpi.h>
#include <stdint.h>

/**
 * The call did what was asked.
 */
#define RADAPT_OK 0

/**
 * MPI, PETSc, an output or radapt itself failed.
 */
#define RADAPT_FAILED 1

/**
 * An argument, a setting or a file cannot be used. Nothing has changed.
 */
#define RADAPT_BAD_INPUT 2

/**
 * A run has returned a mesh, but was cut short or could not prove it valid.
 */
#define RADAPT_UNFINISHED 3

/**
 * The shapes of elements. Their nodes are in Gmsh's order.
 */
#define RADAPT_POINT 0

#define RADAPT_LINE 1

#define RADAPT_TRIANGLE 2

#define RADAPT_QUADRILATERAL 3

#define RADAPT_TETRAHEDRON 4

#define RADAPT_PYRAMID 5

#define RADAPT_PRISM 6

#define RADAPT_HEXAHEDRON 7

/**
 * The degree of a field that has a row for each node of the mesh.
 *
 * At degree 0 a field has a row for each cell. At a higher one it has a row for each of a cell's own nodes of that
 * degree, in Gmsh's order, and every cell has room for those of the mesh's largest shape. A row holds the components.
 */
#define RADAPT_AT_NODES -1

/**
 * Each node takes the field's value there, and each cell that at its centre.
 */
#define RADAPT_INTERPOLATE 0

/**
 * The L2 projection, which keeps the field's integral.
 */
#define RADAPT_PROJECT 1

/**
 * The same, with each value within the range of the field around it.
 */
#define RADAPT_PROJECT_BOUNDED 2

/**
 * One rank's slice of a mesh, with its fields. One that a run has made also has its qualities and the run's report.
 */
typedef struct radapt_mesh radapt_mesh;

/**
 * radapt on the ranks of one communicator, with the settings, the metric and the model of its runs.
 */
typedef struct radapt_session radapt_session;

/**
 * Gets each note that the program would print. A warning begins with "warning".
 */
typedef void (*radapt_note_callback)(const char *note, void *context);

/**
 * Is called after each iteration, with the number of invalid cells. If it returns other than 0, the run stops.
 */
typedef int (*radapt_progress_callback)(int64_t iterations, double objective, int64_t invalid, void *context);

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

/**
 * Why this thread's last call with a code did not return RADAPT_OK, or "". It lasts until the next such call.
 */
const char *radapt_error_message(void);

/**
 * The version, such as "0.1.0".
 */
const char *radapt_library_version(void);

/**
 * Starts a session on a copy of `comm`, in which nodes are counted from 0. A process has one at a time.
 *
 * MPI must be running, at MPI_THREAD_FUNNELED or above. If PETSc is running too, radapt reads only its options that
 * begin with -radapt_; otherwise each call that solves starts and ends it.
 */
int radapt_session_create(MPI_Comm comm, radapt_session **session);

/**
 * The same for a communicator of Fortran. In this session nodes are counted from 1.
 */
int radapt_session_create_fortran(int comm, radapt_session **session);

/**
 * Ends a session, before MPI ends. Its meshes can then still be read back and destroyed. It takes NULL.
 */
int radapt_session_destroy(radapt_session *session);

/**
 * Adds this rank's share of some facets, feature lines or points, given as radapt_mesh_create takes cells.
 */
int radapt_mesh_add_elements(radapt_session *session,
                             radapt_mesh *mesh,
                             int dimension,
                             int64_t count,
                             const int *shapes,
                             int64_t length,
                             const int64_t *nodes);

/**
 * Tags each of this rank's elements of one dimension, or gives it 0. Nodes stay on the borders between tags.
 */
int radapt_mesh_set_tags(radapt_session *session, radapt_mesh *mesh, int dimension, int64_t count, const int *tags);

/**
 * Names a tag, for the settings and for files.
 */
int radapt_mesh_name_tag(radapt_session *session, radapt_mesh *mesh, int dimension, int tag, const char *name);

/**
 * Holds nodes in place. A rank may name those of any rank.
 */
int radapt_mesh_fix_nodes(radapt_session *session, radapt_mesh *mesh, int64_t count, const int64_t *nodes);

/**
 * Keeps the nodes of a periodic side matched with their sources. The `length` entries are each node, then its source.
 *
 * The vertices are enough. All ranks' pairs must share one translation or rotation, so call it for each direction.
 */
int radapt_mesh_pair_nodes(radapt_session *session, radapt_mesh *mesh, int64_t length, const int64_t *pairs);

/**
 * Gives a mesh a field, in place of any of that name. A run interpolates it to its result, and a file holds it.
 *
 * `degree` is RADAPT_AT_NODES or that within a cell. `values` has `length` entries for this rank's nodes or cells.
 */
int radapt_mesh_set_field(radapt_session *session,
                          radapt_mesh *mesh,
                          const char *name,
                          int degree,
                          int components,
                          int64_t length,
                          const double *values);

/**
 * Gives a field's degree, its number of components, and the length of this rank's values. Each output may be NULL.
 */
int radapt_mesh_field_sizes(const radapt_mesh *mesh, const char *name, int *degree, int *components, int64_t *length);

/**
 * Copies this rank's values of a field, of that length.
 */
int radapt_mesh_field(const radapt_mesh *mesh, const char *name, int64_t length, double *values);

/**
 * Makes a mesh of `dimension` 2 or 3 from this rank's share of the nodes and cells, which may be all or none.
 *
 * `points` has `dimension` coordinates for each node, and `shapes` one shape for each cell. `nodes` has `length`
 * entries: those of each cell in turn, by their position among the points of all ranks in rank order.
 */
int radapt_mesh_create(radapt_session *session,
                       int dimension,
                       int degree,
                       int64_t point_count,
                       const double *points,
                       int64_t cell_count,
                       const int *shapes,
                       int64_t length,
                       const int64_t *nodes,
                       radapt_mesh **mesh);

/**
 * Reads a mesh, in even slices.
 */
int radapt_mesh_read(radapt_session *session, const char *path, radapt_mesh **mesh);

/**
 * Writes a mesh and its fields in the format that the extension names. A run's result comes with its metric and
 * qualities.
 */
int radapt_mesh_write(radapt_session *session, const radapt_mesh *mesh, const char *path);

/**
 * Makes the same elements at a degree up to 6. New nodes follow the old ones, and the points come in even slices.
 * The fields come along.
 */
int radapt_mesh_elevate(radapt_session *session, const radapt_mesh *mesh, int degree, radapt_mesh **elevated);

/**
 * Frees a mesh. It takes NULL.
 */
void radapt_mesh_destroy(radapt_mesh *mesh);

/**
 * Gives a mesh's dimension, its degree and this rank's number of points. Each output may be NULL.
 */
int radapt_mesh_sizes(const radapt_mesh *mesh, int *dimension, int *degree, int64_t *point_count);

/**
 * Copies this rank's points. `length` must be their number times the dimension.
 */
int radapt_mesh_points(const radapt_mesh *mesh, int64_t length, double *points);

/**
 * Gives the number of this rank's elements of one dimension, and the length of their nodes. Each may be NULL.
 */
int radapt_mesh_element_sizes(const radapt_mesh *mesh, int dimension, int64_t *count, int64_t *length);

/**
 * Copies those elements, with those sizes. `shapes` and `tags` may be NULL. The cells have the mesh's dimension.
 */
int radapt_mesh_elements(const radapt_mesh *mesh,
                         int dimension,
                         int64_t count,
                         int *shapes,
                         int *tags,
                         int64_t length,
                         int64_t *nodes);

/**
 * Copies the quality of each of this rank's cells after a run: 1 at best, and 0 if it is not proved valid.
 */
int radapt_mesh_qualities(const radapt_mesh *mesh, int64_t count, double *qualities);

/**
 * Copies each of those cells' estimated error after a run with a solution, as a share of the fields' ranges.
 */
int radapt_mesh_estimated_errors(const radapt_mesh *mesh, int64_t count, double *errors);

/**
 * The report of the run that made a mesh, as the JSON of --report, or else NULL. It lasts as long as the mesh.
 */
const char *radapt_mesh_report(const radapt_mesh *mesh);

/**
 * Gives one number of that report, by a key such as "iterations" or "final.min".
 */
int radapt_mesh_figure(const radapt_mesh *mesh, const char *key, double *figure);

/**
 * Changes a setting for the runs to come, such as "exponent" to "4", "untangle" to "false" or "periodic" to "1,3".
 *
 * A list has commas between its entries. NULL or "" stands for an empty list, or for no value. The settings of
 * radapt_recover_metric begin with "metric.". Checkpoints and the time limit are settings too: "checkpoint",
 * "checkpoint_interval", "resume" and "time_limit".
 */
int radapt_set(radapt_session *session, const char *name, const char *value);

/**
 * Sets the metric to what --metric takes: a name, a formula or a file, which each run reads. NULL or "" is none.
 */
int radapt_set_metric(radapt_session *session, const char *metric);

/**
 * Sets the metric to tensors at this rank's nodes of a background, which is copied and may be the mesh to adapt.
 *
 * The `length` entries are m11 m12 m22 for each node, followed in 3D by m13 m23 m33.
 */
int radapt_set_background(radapt_session *session,
                          const radapt_mesh *background,
                          int64_t length,
                          const double *tensors);

/**
 * Sets a solution in the metric's place, so that radapt_optimize lowers the error of approximating it.
 *
 * It is a copy of some fields of `mesh`, which is the mesh to adapt or any other of the domain. `fields` has their
 * names with commas between them; NULL or "" is all but the weight. The magnitude of the field `weight`, unless that
 * is NULL or "", multiplies the error.
 */
int radapt_set_solution(radapt_session *session, const radapt_mesh *mesh, const char *fields, const char *weight);

/**
 * Adds a STEP file to the model that the boundary follows. NULL or "" forgets the model.
 */
int radapt_add_cad(radapt_session *session, const char *path);

/**
 * Sets this rank's callback for notes, or none for NULL. A callback must return, and may not use the session.
 */
int radapt_on_note(radapt_session *session, radapt_note_callback callback, void *context);

/**
 * The same for progress. A run that one rank stops ends on all, and returns its mesh with RADAPT_UNFINISHED.
 */
int radapt_on_progress(radapt_session *session, radapt_progress_callback callback, void *context);

/**
 * Adapts a mesh to the metric or the solution, and to the model. The result is a new mesh, in the same slices unless it
 * is reconnected. Like that of any run, it has the mesh's fields.
 */
int radapt_optimize(radapt_session *session, const radapt_mesh *mesh, radapt_mesh **result);

/**
 * Makes a mesh's triangles or tetrahedra anew for the metric or the solution, or to the setting `elements`, and adapts
 * them. The result is a new mesh of the same degree, in slices of its own.
 */
int radapt_remesh(radapt_session *session, const radapt_mesh *mesh, radapt_mesh **result);

/**
 * Curves a mesh onto the model, and keeps its layers and grading. It uses no metric. Elevate the mesh first.
 */
int radapt_curve(radapt_session *session, const radapt_mesh *mesh, radapt_mesh **result);

/**
 * Judges a mesh. The result is a copy of it, with its qualities and a report.
 */
int radapt_quality(radapt_session *session, const radapt_mesh *mesh, radapt_mesh **result);

/**
 * Carries a field from one mesh to any other of the same domain. A point outside `from` takes the nearest value.
 *
 * A field whose `degree` is that of `from` takes that of `to`. `new_length` must be the size that it then has.
 */
int radapt_transfer(radapt_session *session,
                    const radapt_mesh *from,
                    const radapt_mesh *to,
                    int method,
                    int degree,
                    int components,
                    int64_t length,
                    const double *values,
                    int64_t new_length,
                    double *new_values);

/**
 * Gives the tensors, as radapt_set_background takes them, that minimize a field's interpolation error.
 *
 * The magnitude of `weight`, a scalar of the same `degree`, multiplies the error. All ranks give 0 entries for none.
 */
int radapt_recover_metric(radapt_session *session,
                          const radapt_mesh *mesh,
                          int degree,
                          int components,
                          int64_t length,
                          const double *values,
                          int64_t weight_length,
                          const double *weight,
                          int64_t tensor_length,
                          double *tensors);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* RADAPT_H */
