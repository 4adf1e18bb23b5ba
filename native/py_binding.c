/* The CPython binding, sparsemesh._kernel. setup.py writes calls.h.
 *
 * It takes the same objects as the MicroPython binding does. Most calls are over sooner than
 * the GIL could be released, so it is held.
 */
#include <Python.h>
#define SM_HOST
#include "kernel.c"
#include "call.h"

INLINE int take_integer(argument *out, PyObject *object) {
    long long value = PyLong_AsLongLong(object);
    out->integer = (int)value;
    if (value == -1 && PyErr_Occurred()) return 0;
    if (value != out->integer) PyErr_SetString(PyExc_ValueError, "integer out of range");
    return value == out->integer;
}

/* If this succeeds, `held` must be released. */
INLINE int take_buffer(argument *out, PyObject *object, char code, Py_buffer *held) {
    if (PyObject_GetBuffer(object, held, PyBUF_FORMAT | PyBUF_ND | (code == 'b' ? 0 : PyBUF_WRITABLE))) return 0;
    if (held->len <= INT_MAX && from_buffer(out, code, held->buf, (int)held->len, held->format[0])) return 1;
    PyBuffer_Release(held);
    PyErr_SetString(PyExc_TypeError, "wrong array type");
    return 0;
}

INLINE PyObject *call(int (*function)(argument *), const char *codes, int count, PyObject *const *objects, Py_ssize_t given) {
    argument a[MOST_ARGUMENTS];
    Py_buffer held[MOST_ARGUMENTS];
    int taken = 0, holding = 0;
    if (given != count) return PyErr_Format(PyExc_TypeError, "function takes %d arguments", count);
    for (; taken < count; taken++) {
        int integer = codes[taken] == 'i';
        if (integer ? !take_integer(a + taken, objects[taken]) : !take_buffer(a + taken, objects[taken], codes[taken], held + holding)) break;
        holding += !integer;
    }
    int result = taken == count ? function(a) : 0;
    while (holding) PyBuffer_Release(held + --holding);
    if (taken < count) return NULL;
    return result < 0 ? PyErr_Format(PyExc_ValueError, "length or index out of range") : PyLong_FromLong(result);
}

#define CALL(name, codes, ...) \
    static int call_##name(argument *a) { return sm_##name(__VA_ARGS__); } \
    static PyObject *py_##name(PyObject *module, PyObject *const *objects, Py_ssize_t given) { \
        return call(call_##name, codes, (int)sizeof codes - 1, objects, given); \
    }
#include "calls.h"
#undef CALL

#define CALL(name, ...) {#name, (PyCFunction)(void (*)(void))py_##name, METH_FASTCALL, NULL},
static PyMethodDef functions[] = {
#include "calls.h"
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_kernel", .m_methods = functions};

PyMODINIT_FUNC PyInit__kernel(void) { return PyModuleDef_Init(&definition); }
