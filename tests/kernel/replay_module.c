/* replay.c on a native module, with no libc, for a Linux system call interface such as qemu-user has.
 *
 * This stands in for MicroPython. It loads the module's parts from standard input, relocates them as
 * py/persistentcode.c does, and offers the few entries of the function table (py/nativeglue.h) that our modules
 * may use. Any other entry is a null pointer. Before the first call, it writes the names that the module defined.
 */
#include <stddef.h>
#include "replay.c"

typedef uintptr_t word;

long system_call(long a, long b, long c, long number);
#if defined(__x86_64__)
enum { READ = 0, WRITE = 1, EXIT = 60, PROTECT = 10 };
__asm__(".globl _start, system_call\n_start: call begin\nsystem_call: mov %rcx, %rax; syscall; ret");
#elif defined(__arm__)
enum { READ = 3, WRITE = 4, EXIT = 1, PROTECT = 125 };
__asm__(".globl _start, system_call\n.thumb_func\n_start: bl begin\n"
        ".thumb_func\nsystem_call: push {r7, lr}; mov r7, r3; svc 0; pop {r7, pc}");
#elif defined(__riscv)
enum { READ = 63, WRITE = 64, EXIT = 93, PROTECT = 226 };
__asm__(".globl _start, system_call\n_start: call begin\nsystem_call: mv a7, a3; ecall; ret");
#elif defined(__XTENSA__)
enum { READ = 12, WRITE = 13, EXIT = 118, PROTECT = 82 }; /* its assembly is in foreign.py */
#endif
#ifdef __arm__
#define THUMB 1
#else
#define THUMB 0
#endif
#define PAGE 4096
#define READ_AND_EXECUTE 5

enum { NONE = 0, TO_INTEGER = 3, SWAP_GLOBALS = 5, LOAD_GLOBAL = 7, STORE_GLOBAL = 13, MEMSET = 50, MEMMOVE, RAISE = 55,
       GET_BUFFER = 65, FUNCTION_TYPE = 81, TABLE_SIZE = 87 };
enum { TO_TEXT, TO_RODATA, TO_NAMES = 6, TO_TABLE = 8, TO_FIRST_ENTRY }; /* what a relocation adds */
enum { NATIVE_INT = 2, WRITING = 2, MUST_HAVE_BUFFER = 4 };

typedef struct { word type; uint32_t signature; word (*call)(size_t count, const word *objects); } function_object;
typedef struct { void *at; size_t n; int type; } buffer_info;

static word text[(1 << 17) / sizeof(word)] __attribute__((aligned(PAGE))), rodata[1024], table[TABLE_SIZE];
static uint16_t names[128];
static const function_object *functions[128];
static int32_t defined, value_error, type_error;
static word outer_globals, module_globals, *globals = &outer_globals;

static void need(int condition) {
    if (!condition) system_call(1, 0, 0, EXIT);
}

static void get(void *out, int n) {
    for (long got; n; n -= got, out = (char *)out + got)
        if ((got = system_call(0, (long)out, n, READ)) <= 0) system_call(0, 0, 0, EXIT);
}

static void put(const void *data, int n) { need(system_call(1, (long)data, n, WRITE) == n); }

static value *value_of(word object) {
    need(object >= (word)values && object < (word)(values + count));
    return (value *)object;
}

/* Nothing returns from an exception. The calls go on from here, deeper in the stack. */
static void raise(word type, const char *message) {
    need(*message > ' ' && (type == (word)&value_error || type == (word)&type_error));
    answer(type == (word)&value_error ? VALUE_ERROR : TYPE_ERROR);
    replay();
}

static word load_global(word name) {
    need(name == (word)value_error || name == (word)type_error);
    return name == (word)value_error ? (word)&value_error : (word)&type_error;
}

static word to_integer(word object, word type) {
    need(type == NATIVE_INT);
    if (value_of(object)->type != BOOLEAN) raise((word)&type_error, "no integer");
    return (word)value_of(object)->n;
}

static _Bool get_buffer(word object, buffer_info *out, word flags) {
    need(flags & MUST_HAVE_BUFFER);
    if (object & 1 || (value_of(object)->type == READ_ONLY && flags & WRITING)) raise((word)&type_error, "no buffer");
    out->at = value_of(object)->at;
    out->n = (size_t)value_of(object)->n;
    out->type = value_of(object)->type;
    return 1;
}

static word *swap_globals(word *new) {
    word *old = globals;
    globals = new;
    return old;
}

static void store_global(word name, const function_object *function) {
    need(globals == &module_globals && function->type == table[FUNCTION_TYPE]);
    functions[defined++] = function;
    put(&name, 4);
}

static void *fill(volatile uint8_t *out, int byte, size_t n) {
    while (n--) out[n] = (uint8_t)byte;
    return (void *)out;
}

static void *move(volatile uint8_t *out, const uint8_t *in, size_t n) {
    for (size_t i = 0; i < n; i++) out[out < in ? i : n - 1 - i] = in[out < in ? i : n - 1 - i];
    return (void *)out;
}

static int32_t invoke(int32_t number) {
    word objects[MOST_VALUES];
    for (int i = 0; i < count; i++) objects[i] = values[i].type == INTEGER ? (word)values[i].n << 1 | 1 : (word)(values + i);
    if (functions[number]->signature != (uint32_t)(count << 17 | count << 1)) return WRONG_COUNT;
    word result = functions[number]->call((size_t)count, objects);
    need(result & 1 && (intptr_t)result > 0);
    return (int32_t)(result >> 1);
}

static void load(void) {
    value_error = get_word();
    type_error = get_word();
    get(names, get_word());
    get(text, get_word());
    get(rodata, get_word());
    for (int32_t left = get_word(); left; left--) {
        word *place = get_word() ? rodata : text;
        place += get_word();
        int32_t to = get_word();
        if (to == TO_TEXT) *place += (word)text;
        else if (to == TO_RODATA) *place += (word)rodata;
        else if (to == TO_NAMES) *place += (word)names;
        else if (to == TO_TABLE) *place += (word)table;
        else *place += table[to - TO_FIRST_ENTRY];
    }
    need(!system_call((long)text, sizeof text, READ_AND_EXECUTE, PROTECT));
}

void begin(void) {
    static word none, function_type, context[2], self[2];
    table[NONE] = (word)&none;
    table[TO_INTEGER] = (word)to_integer;
    table[SWAP_GLOBALS] = (word)swap_globals;
    table[LOAD_GLOBAL] = (word)load_global;
    table[STORE_GLOBAL] = (word)store_global;
    table[MEMSET] = (word)fill;
    table[MEMMOVE] = (word)move;
    table[RAISE] = (word)raise;
    table[GET_BUFFER] = (word)get_buffer;
    table[FUNCTION_TYPE] = (word)&function_type;
    load();
    context[1] = (word)&module_globals;
    self[1] = (word)context;
    word (*entry)(word *) = (word (*)(word *))((word)text | THUMB);
    need(entry(self) == (word)&none && globals == &outer_globals);
    replay();
}
