/* A kernel call in the form that every binding uses.
 *
 * prototypes.py writes a line CALL(name, codes, arguments) for each function, with a code for each
 * argument: f floats, m a matrix, h indices, b bytes to read, w bytes to write, i an integer.
 * The arguments come from an array `a` of these.
 */
#define MOST_ARGUMENTS 10

typedef union {
    sm_floats floats;
    sm_indices indices;
    struct { uint8_t *at; int n; } bytes;
    int integer;
} argument;

/* Take a buffer whose items have this type code of `array`. Returns whether it is what `code` asks for. */
INLINE int from_buffer(argument *out, char code, void *at, int length, int type) {
    if (code == 'b' || code == 'w') {
        out->bytes.at = at;
        out->bytes.n = length;
        return 1;
    }
    if (code == 'h') {
        out->indices = (sm_indices){at, length >> 1};
        return type == 'H';
    }
    out->floats = (sm_floats){at, length >> 2, type == 'I'};
    return type == 'f' || (code == 'm' && type == 'I');
}
