/* The kernel as the Python module `runtime._kernel`. It converts arguments, and decides nothing.
 * runtime/_kernel.pyi has the signatures. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include "kernel/cbf.h"

#define COUNT_TABLE(type, name) +1
enum { TABLE_COUNT = 0 CBF_TABLES(COUNT_TABLE) };

typedef struct {
    PyObject_HEAD
    cbf_tables tables;
    void *copies[TABLE_COUNT], *memory;
    cbf_filter *filter;
    double *state, *nominal;
    PyObject *solver; /* or NULL */
    /* For `step`: the type Result, numpy.empty, and the status, reason and route by number. */
    PyObject *result_type, *new_array, *outcomes, *routes;
    int is_busy;
} Kernel;

/* A C-contiguous array of doubles. Returns how many `size`s long it is, or -1 with no error set. */
static Py_ssize_t borrow(PyObject *array, Py_buffer *view, Py_ssize_t size, int flags) {
    if (PyObject_GetBuffer(array, view, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT | flags) < 0) {
        PyErr_Clear();
        view->obj = NULL;
        return -1;
    }
    const int is_plain = !strcmp(view->format, "d") && (uintptr_t)view->buf % sizeof(double) == 0;
    if (is_plain && view->ndim > 0 && view->ndim <= 2 && view->shape[view->ndim - 1] == size) {
        return view->ndim == 1 ? 1 : view->shape[0];
    }
    PyBuffer_Release(view);
    return -1;
}

/* Copies a list of floats, or a vector of doubles. Returns 0, with no error set, for all else. */
static int read_vector(PyObject *given, double *into, Py_ssize_t size) {
    if (PyList_CheckExact(given)) {
        if (PyList_GET_SIZE(given) != size) return 0;
        for (Py_ssize_t i = 0; i < size; i++) {
            if (!PyFloat_Check(PyList_GET_ITEM(given, i))) return 0;
            into[i] = PyFloat_AS_DOUBLE(PyList_GET_ITEM(given, i));
        }
        return 1;
    }
    Py_buffer view;
    const int fits = borrow(given, &view, size, 0) == 1 && view.ndim == 1;
    if (fits && size) memcpy(into, view.buf, (size_t)size * sizeof(double));
    PyBuffer_Release(&view);
    return fits;
}

/* None is no lines. The view must be released even if this returns 0. */
static int read_table(PyObject *given, Py_buffer *view, Py_ssize_t width, const double **lines,
                      size_t *count) {
    view->obj = NULL;
    *lines = NULL;
    *count = 0;
    if (given == Py_None) return 1;
    const Py_ssize_t found = borrow(given, view, width, 0);
    if (found < 0 || view->ndim != 2) return 0;
    *lines = view->buf;
    *count = (size_t)found;
    return 1;
}

static int read_scene(Kernel *self, PyObject *x, PyObject *points, Py_buffer *view,
                      cbf_scene *scene) {
    const cbf_header *const header = self->tables.header;
    scene->state = self->state;
    return read_table(points, view, header->coordinates, &scene->points, &scene->point_count) &&
           (header->coordinates || !scene->point_count) &&
           read_vector(x, self->state, header->states);
}

static PyObject *misshapen(void) {
    return PyErr_Occurred() ? NULL : PyErr_Format(PyExc_ValueError, "an array has the wrong shape");
}

/* A solver runs Python code in the middle of a step, during which no other call may come. */
static int is_free(const Kernel *self) {
    if (self->is_busy) PyErr_SetString(PyExc_RuntimeError, "the filter is in the middle of a step");
    return !self->is_busy;
}

static PyObject *list_of(const double *numbers, Py_ssize_t count) {
    PyObject *list = PyList_New(count);
    for (Py_ssize_t i = 0; list && i < count; i++) {
        PyObject *const number = PyFloat_FromDouble(numbers[i]);
        if (number) PyList_SET_ITEM(list, i, number);
        if (!number) Py_CLEAR(list);
    }
    return list;
}

/* Whatever goes wrong in a solver, the kernel's own method takes over. An interrupt is kept. */
static int call_solver(void *context, const cbf_problem *p, double *z) {
    const Py_ssize_t entries = (Py_ssize_t)p->rows * p->width, number = sizeof(double);
    if (PyErr_Occurred()) return 0;
    PyObject *const answer = PyObject_CallFunction(
        ((Kernel *)context)->solver, "iy#y#y#y#y#", p->width, (const char *)p->columns,
        entries * (Py_ssize_t)sizeof(int32_t), (const char *)p->slopes, entries * number,
        (const char *)p->levels, p->rows * number, (const char *)p->low, p->size * number,
        (const char *)p->high, p->size * number);
    if (!answer && PyErr_ExceptionMatches(PyExc_Exception)) PyErr_Clear();
    const int has_answer = answer && read_vector(answer, z, p->size);
    Py_XDECREF(answer);
    return has_answer;
}

static PyObject *place_of(const Kernel *self, const cbf_place *place) {
    return Py_BuildValue("dddiN", place->margin, place->bounds.low, place->bounds.high,
                         place->piece, list_of(place->rest, self->tables.header->slides));
}

static PyObject *result_of(Kernel *self, const cbf_result *r) {
    PyObject *const outcome = PyTuple_GET_ITEM(self->outcomes, r->outcome);
    PyObject *const size = PyLong_FromLong(self->tables.commands_count);
    PyObject *const fields[] = {
        size ? PyObject_CallOneArg(self->new_array, size) : NULL,
        PySequence_GetItem(outcome, 0),
        PyFloat_FromDouble(r->deepest ? r->deepest->margin : Py_NAN),
        PySequence_GetItem(outcome, 1),
        PyLong_FromLong(r->piece),
        PyTuple_New(r->active_count),
        Py_NewRef(PyTuple_GET_ITEM(self->routes, r->route)),
        PyBool_FromLong(r->is_start),
    };
    enum { COMMAND = 0, ACTIVE = 5, FIELDS = sizeof fields / sizeof *fields };
    PyTypeObject *const type = (PyTypeObject *)self->result_type;
    PyObject *result = type->tp_alloc(type, FIELDS);
    Py_XDECREF(size);
    for (int k = 0; k < FIELDS; k++) {
        if (result) PyTuple_SET_ITEM(result, k, fields[k]);
        if (!result) Py_XDECREF(fields[k]);
    }
    for (int32_t k = 0; !PyErr_Occurred() && k < r->active_count; k++) {
        PyTuple_SET_ITEM(fields[ACTIVE], k, PyLong_FromLong(r->active[k]));
    }
    Py_buffer view;
    if (PyErr_Occurred() || PyObject_GetBuffer(fields[COMMAND], &view, PyBUF_WRITABLE) < 0) {
        Py_XDECREF(result);
        return NULL;
    }
    const Py_ssize_t bytes = self->tables.commands_count * (Py_ssize_t)sizeof(double);
    if (view.len == bytes) memcpy(view.buf, r->command, (size_t)bytes);
    if (view.len != bytes) Py_CLEAR(result);
    PyBuffer_Release(&view);
    return result ? result : misshapen();
}

static PyObject *Kernel_step(Kernel *self, PyObject *const *args, Py_ssize_t count) {
    if (count != 5 || !self->result_type) return PyErr_Format(PyExc_TypeError, "see _kernel.pyi");
    if (!is_free(self)) return NULL;
    PyObject *const points = args[2], *const recovering = args[3], *const time = args[4];
    cbf_request request = {
        .nominal = self->nominal, .has_time = time != Py_None, .recovering = recovering == Py_True};
    Py_buffer view;
    const int is_plain = read_scene(self, args[0], points, &view, &request.scene) &&
                         read_vector(args[1], self->nominal, self->tables.commands_count) &&
                         (points != Py_None || !self->tables.header->coordinates) &&
                         PyBool_Check(recovering) && (!request.has_time || PyFloat_Check(time));
    cbf_result r;
    if (is_plain) {
        if (request.has_time) request.time = PyFloat_AS_DOUBLE(time);
        self->is_busy = 1;
        cbf_step(self->filter, &request, &r);
        self->is_busy = 0;
    }
    PyBuffer_Release(&view);
    if (PyErr_Occurred()) return NULL;
    if (!is_plain) Py_RETURN_NONE;
    const int in_doubt = r.deepest && r.deepest->bounds.low < 0 && r.deepest->margin >= 0;
    if (r.outcome < CBF_BAD_NOMINAL && !in_doubt) return result_of(self, &r);
    PyObject *const place = in_doubt ? place_of(self, r.deepest) : Py_NewRef(Py_None);
    return place ? Py_BuildValue("[NN]", result_of(self, &r), place) : NULL;
}

static PyObject *Kernel_prepare(Kernel *self, PyObject *args) {
    PyObject *solver, *type, *new_array, *outcomes, *routes;
    if (!is_free(self) ||
        !PyArg_ParseTuple(args, "OO!OO!O!", &solver, &PyType_Type, &type, &new_array, &PyTuple_Type,
                          &outcomes, &PyTuple_Type, &routes)) {
        return NULL;
    }
    if (!PyType_IsSubtype((PyTypeObject *)type, &PyTuple_Type) ||
        PyTuple_GET_SIZE(outcomes) != CBF_OUTCOMES || PyTuple_GET_SIZE(routes) != CBF_ROUTES) {
        return PyErr_Format(PyExc_TypeError, "the words for a result do not fit the kernel");
    }
    Py_XSETREF(self->solver, Py_NewRef(solver));
    Py_XSETREF(self->result_type, Py_NewRef(type));
    Py_XSETREF(self->new_array, Py_NewRef(new_array));
    Py_XSETREF(self->outcomes, Py_NewRef(outcomes));
    Py_XSETREF(self->routes, Py_NewRef(routes));
    cbf_use_solver(self->filter, solver == Py_None ? NULL : call_solver, self);
    Py_RETURN_NONE;
}

static PyObject *Kernel_deepest(Kernel *self, PyObject *args) {
    PyObject *x, *points;
    Py_buffer view;
    cbf_scene scene;
    if (!is_free(self) || !PyArg_ParseTuple(args, "OO", &x, &points)) return NULL;
    const int fits = read_scene(self, x, points, &view, &scene);
    const cbf_place *const place = fits ? cbf_deepest(self->filter, &scene, 1) : NULL;
    PyBuffer_Release(&view);
    return !fits ? misshapen() : place ? place_of(self, place) : Py_NewRef(Py_None);
}

/* Calls the kernel for each line of an array: for its margin, or else for the outputs. */
static PyObject *for_each_state(Kernel *self, PyObject *args, int wants_margins) {
    const cbf_header *const header = self->tables.header;
    const Py_ssize_t width = wants_margins ? 1 : 2 * (Py_ssize_t)self->tables.outputs_count;
    PyObject *states, *results, *points = Py_None;
    Py_buffer views[3] = {{0}};
    const double *lines;
    size_t count = 0;
    cbf_scene scene;
    if (!is_free(self) || !PyArg_ParseTuple(args, "OO|O", &states, &results, &points)) return NULL;
    const int fits =
        read_table(states, &views[0], header->states, &lines, &count) &&
        borrow(results, &views[1], width, PyBUF_WRITABLE) == (Py_ssize_t)count &&
        read_table(points, &views[2], header->coordinates, &scene.points, &scene.point_count);
    for (size_t i = 0; fits && i < count; i++) {
        double *const found = (double *)views[1].buf + i * (size_t)width;
        scene.state = lines + i * (size_t)header->states;
        if (wants_margins) {
            const cbf_place *const place = cbf_deepest(self->filter, &scene, 0);
            *found = place ? place->margin : Py_NAN;
        } else {
            cbf_evaluate(self->filter, scene.state, (cbf_interval *)found);
        }
    }
    for (int k = 0; k < 3; k++) PyBuffer_Release(&views[k]);
    return fits ? Py_NewRef(Py_None) : misshapen();
}

static PyObject *Kernel_margins(Kernel *self, PyObject *args) {
    return for_each_state(self, args, 1);
}
static PyObject *Kernel_evaluate(Kernel *self, PyObject *args) {
    return for_each_state(self, args, 0);
}

static PyObject *Kernel_manoeuvre(Kernel *self, PyObject *x) {
    if (!is_free(self)) return NULL;
    if (!read_vector(x, self->state, self->tables.header->states)) return misshapen();
    const double *const command = cbf_manoeuvre(self->filter, self->state);
    return command ? list_of(command, self->tables.commands_count) : Py_NewRef(Py_None);
}

static PyObject *Kernel_test_start(Kernel *self, PyObject *args) {
    PyObject *x, *points, *commands, *late = NULL, *found = NULL;
    Py_buffer views[2] = {{0}};
    cbf_start start = {.late = NULL};
    if (!is_free(self) ||
        !PyArg_ParseTuple(args, "OOOdp", &x, &points, &commands, &start.seconds, &start.staying)) {
        return NULL;
    }
    if (read_scene(self, x, points, &views[0], &start.scene) &&
        read_table(commands, &views[1], self->tables.commands_count, &start.commands,
                   &start.command_count) &&
        (late = PyByteArray_FromStringAndSize(NULL, (Py_ssize_t)start.scene.point_count))) {
        start.late = (unsigned char *)PyByteArray_AS_STRING(late);
        found = cbf_test_start(self->filter, &start)
                    ? Py_BuildValue("iiOii", start.piece, start.barrier, late, start.in_envelope,
                                    start.is_too_long)
                    : Py_NewRef(Py_None);
    }
    for (int k = 0; k < 2; k++) PyBuffer_Release(&views[k]);
    Py_XDECREF(late);
    return found ? found : misshapen();
}

static PyObject *Kernel_relevant_points(Kernel *self, PyObject *args) {
    PyObject *x, *points, *marks = NULL;
    Py_buffer view;
    cbf_scene scene;
    double seconds;
    if (!is_free(self) || !PyArg_ParseTuple(args, "OOd", &x, &points, &seconds)) return NULL;
    if (read_scene(self, x, points, &view, &scene) &&
        (marks = PyByteArray_FromStringAndSize(NULL, (Py_ssize_t)scene.point_count))) {
        cbf_relevant_points(self->filter, &scene, seconds,
                            (unsigned char *)PyByteArray_AS_STRING(marks));
    }
    PyBuffer_Release(&view);
    return marks ? marks : misshapen();
}

static PyObject *Kernel_still_near(Kernel *self, PyObject *x) {
    if (!is_free(self)) return NULL;
    if (!read_vector(x, self->state, self->tables.header->states)) return misshapen();
    return PyBool_FromLong(cbf_still_near(self->filter, self->state));
}

static PyObject *Kernel_also_sent(Kernel *self, PyObject *command) {
    if (!is_free(self)) return NULL;
    const int is_known = read_vector(command, self->nominal, self->tables.commands_count);
    cbf_also_sent(self->filter, is_known ? self->nominal : NULL);
    Py_RETURN_NONE;
}

static PyObject *Kernel_blur_points(Kernel *self, PyObject *radius) {
    const double value = PyFloat_AsDouble(radius);
    if (PyErr_Occurred() || !is_free(self)) return NULL;
    cbf_blur_points(self->filter, value);
    Py_RETURN_NONE;
}

static PyObject *Kernel_new_sample(Kernel *self, PyObject *Py_UNUSED(nothing)) {
    if (!is_free(self)) return NULL;
    cbf_new_sample(self->filter);
    Py_RETURN_NONE;
}

static PyObject *Kernel_reset(Kernel *self, PyObject *Py_UNUSED(nothing)) {
    if (!is_free(self)) return NULL;
    cbf_reset(self->filter);
    Py_RETURN_NONE;
}

static PyObject *Kernel_work(Kernel *self, PyObject *point_count) {
    const size_t count = PyLong_AsSize_t(point_count);
    if (PyErr_Occurred()) return NULL;
    return Py_BuildValue("dd", cbf_work_done(self->filter), cbf_most_work(&self->tables, count));
}

/* `given` maps a table's name to the size of an entry, and the bytes of all of them. */
static void *copy_table(PyObject *given, const char *name, size_t size, int32_t *count) {
    PyObject *const pair = PyDict_GetItemString(given, name);
    Py_ssize_t stated, length;
    const char *bytes;
    if (PyErr_Occurred()) return NULL;
    if (pair && !PyTuple_Check(pair)) return PyErr_Format(PyExc_TypeError, "see _kernel.pyi");
    if (pair && !PyArg_ParseTuple(pair, "ny#", &stated, &bytes, &length)) return NULL;
    if (!pair || (size_t)stated != size || length % stated || length / stated > INT32_MAX) {
        return PyErr_Format(PyExc_ValueError, "the table `%s` does not fit the kernel", name);
    }
    void *const copy = malloc((size_t)length + 1);
    *count = (int32_t)(length / stated);
    return copy ? memcpy(copy, bytes, (size_t)length) : PyErr_NoMemory();
}

static int load(Kernel *self, PyObject *given) {
    cbf_tables *const t = &self->tables;
    void **copy = self->copies;
#define COPY_TABLE(type, name)                                                                     \
    t->name = *copy++ = copy_table(given, #name, sizeof(type), &t->name##_count);
    CBF_TABLES(COPY_TABLE)
    const char *const complaint = PyErr_Occurred() ? NULL : cbf_check(t);
    if (complaint) PyErr_SetString(PyExc_ValueError, complaint);
    if (PyErr_Occurred()) return 0;
    self->memory = malloc(cbf_memory_needed(t));
    self->state = calloc((size_t)t->header->states + 1, sizeof(double));
    self->nominal = calloc((size_t)t->commands_count + 1, sizeof(double));
    if (!self->memory || !self->state || !self->nominal) return PyErr_NoMemory() != NULL;
    self->filter = cbf_open(t, self->memory);
    return 1;
}

static PyObject *Kernel_new(PyTypeObject *type, PyObject *args, PyObject *Py_UNUSED(keywords)) {
    PyObject *given;
    if (!PyArg_ParseTuple(args, "O!", &PyDict_Type, &given)) return NULL;
    PyObject *self = type->tp_alloc(type, 0);
    if (self && !load((Kernel *)self, given)) Py_CLEAR(self);
    return self;
}

static void Kernel_dealloc(Kernel *self) {
    PyObject *const held[] = {self->solver, self->result_type, self->new_array, self->outcomes,
                              self->routes};
    for (size_t k = 0; k < sizeof held / sizeof *held; k++) Py_XDECREF(held[k]);
    for (int k = 0; k < TABLE_COUNT; k++) free(self->copies[k]);
    free(self->memory);
    free(self->state);
    free(self->nominal);
    Py_TYPE(self)->tp_free(self);
}

#define METHOD(name, flags) {#name, (PyCFunction)(void (*)(void))Kernel_##name, flags, NULL}

static PyMethodDef methods[] = {
    METHOD(prepare, METH_VARARGS),
    METHOD(step, METH_FASTCALL),
    METHOD(deepest, METH_VARARGS),
    METHOD(margins, METH_VARARGS),
    METHOD(evaluate, METH_VARARGS),
    METHOD(manoeuvre, METH_O),
    METHOD(test_start, METH_VARARGS),
    METHOD(relevant_points, METH_VARARGS),
    METHOD(still_near, METH_O),
    METHOD(also_sent, METH_O),
    METHOD(blur_points, METH_O),
    METHOD(new_sample, METH_NOARGS),
    METHOD(reset, METH_NOARGS),
    METHOD(work, METH_O),
    {NULL, NULL, 0, NULL},
};

static PyTypeObject KernelType = {
    .ob_base = PyVarObject_HEAD_INIT(NULL, 0).tp_name = "cbf_safety_filter.runtime._kernel.Kernel",
    .tp_basicsize = sizeof(Kernel),
    .tp_flags = Py_TPFLAGS_DEFAULT,
    .tp_new = Kernel_new,
    .tp_dealloc = (destructor)Kernel_dealloc,
    .tp_methods = methods,
};

static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_kernel", .m_size = -1};

PyMODINIT_FUNC PyInit__kernel(void) {
    PyObject *module = PyModule_Create(&definition);
    if (module && PyModule_AddType(module, &KernelType) < 0) Py_CLEAR(module);
    return module;
}
