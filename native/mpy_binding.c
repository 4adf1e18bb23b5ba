/* The MicroPython binding: objects to kernel arguments, without allocating.
 * build_mpy.py appends a CALL for each function of the module, and then its entry point. */
#include "py/dynruntime.h"
#include "kernel.c"
#include "call.h"

/* There is no libc to link. Compilers also emit calls to these for plain loops. */
void *memset(void *out, int value, size_t n) { return mp_fun_table.memset_(out, value, n); }
void *memmove(void *out, const void *in, size_t n) { return mp_fun_table.memmove_(out, in, n); }
void *memcpy(void *out, const void *in, size_t n) { return mp_fun_table.memmove_(out, in, n); }

APART void take(argument *out, const mp_obj_t *objects, const char *codes) {
    for (; *codes; codes++, objects++, out++) {
        if (*codes == 'i') {
            mp_int_t value = mp_obj_is_small_int(*objects) ? MP_OBJ_SMALL_INT_VALUE(*objects) : mp_obj_get_int(*objects);
            if (value != (int)value) mp_raise_ValueError("integer out of range");
            out->integer = (int)value;
            continue;
        }
        mp_buffer_info_t buffer;
        mp_get_buffer_raise(*objects, &buffer, *codes == 'b' ? MP_BUFFER_READ : MP_BUFFER_RW);
        if (!from_buffer(out, *codes, buffer.buf, (int)buffer.len, buffer.typecode)) mp_raise_TypeError("wrong array type");
    }
}

APART mp_obj_t give(int result) {
    if (result < 0) mp_raise_ValueError("length or index out of range");
    return MP_OBJ_NEW_SMALL_INT(result);
}

#define CALL(name, codes, ...) \
    static mp_obj_t py_##name(size_t given, const mp_obj_t *objects) { \
        argument a[sizeof codes - 1]; \
        take(a, objects, codes); \
        return give(sm_##name(__VA_ARGS__)); \
    } \
    static MP_DEFINE_CONST_FUN_OBJ_VAR_BETWEEN(obj_##name, sizeof codes - 1, sizeof codes - 1, py_##name);
