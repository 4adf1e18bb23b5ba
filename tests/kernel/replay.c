/* Makes the calls that come on standard input, and writes what each returned and left in its buffers.
 *
 * All numbers are 32-bit words. A call is its function's number, a count, and that many arguments. An argument
 * is a type, and then an integer, or a buffer's length and bytes. The file that includes this one
 * says how to read, write and call.
 */
#include <stdint.h>

enum { INTEGER, BOOLEAN, READ_ONLY }; /* any other type is a type code of `array` */
enum { VALUE_ERROR = -1, TYPE_ERROR = -2, OUT_OF_BOUNDS = -3, WRONG_COUNT = -4 };
#define FENCE 0xA5
#define FENCE_BYTES 16
#define MOST_VALUES 10

typedef struct { int32_t type, n; uint8_t *at; } value;

static void get(void *out, int count); /* ends the program at the end of the input */
static void put(const void *data, int count);
static int32_t invoke(int32_t function);

static value values[MOST_VALUES];
static int32_t count;
static uint32_t arena[1 << 18];

static int32_t get_word(void) {
    int32_t word;
    get(&word, 4);
    return word;
}

static uint8_t *fence(volatile uint8_t *at) {
    for (int i = 0; i < FENCE_BYTES; i++) at[i] = FENCE;
    return (uint8_t *)at + FENCE_BYTES;
}

static void answer(int32_t result) {
    for (value *v = values; v < values + count; v++)
        for (int i = 0; v->at && i < FENCE_BYTES; i++)
            if (v->at[-1 - i] != FENCE || v->at[v->n + i] != FENCE) result = OUT_OF_BOUNDS;
    put(&result, 4);
    for (value *v = values; v < values + count; v++)
        if (v->at) put(v->at, v->n);
}

static void replay(void) {
    for (;;) {
        int32_t function = get_word();
        uint8_t *next = (uint8_t *)arena;
        count = get_word();
        for (value *v = values; v < values + count; v++) {
            v->type = get_word();
            v->n = get_word();
            v->at = 0;
            if (v->type <= BOOLEAN) continue;
            v->at = fence(next);
            get(v->at, v->n);
            next = fence(v->at + v->n) + (-v->n & 3);
        }
        answer(invoke(function));
    }
}
