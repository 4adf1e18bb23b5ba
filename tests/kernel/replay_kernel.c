/* replay.c on the kernel as a host compiles it. The test writes calls.h. */
#include <stdio.h>
#include <stdlib.h>
#ifdef _WIN32
#include <fcntl.h>
#include <io.h>
#endif
#define SM_HOST
#include "kernel.c"
#include "call.h"
#include "replay.c"

static void get(void *out, int n) {
    if (n && !fread(out, (size_t)n, 1, stdin)) exit(0);
}

static void put(const void *data, int n) { fwrite(data, 1, (size_t)n, stdout); }

static int take(argument *a, const char *codes) {
    for (value *v = values; *codes; v++, a++, codes++) {
        if (*codes == 'i') a->integer = v->n;
        else if (!from_buffer(a, *codes, v->at, v->n, v->type)) return 0;
    }
    return 1;
}

static int32_t invoke(int32_t function) {
    argument a[MOST_ARGUMENTS];
#define CALL(name, codes, ...) if (!function--) return take(a, codes) ? sm_##name(__VA_ARGS__) : TYPE_ERROR;
#include "calls.h"
    abort();
}

int main(void) {
#ifdef _WIN32
    _setmode(0, _O_BINARY);
    _setmode(1, _O_BINARY);
#endif
    replay();
}
