/* The commonest frame of all, from its checksum to its sum in one call. kernels/rounds.py describes it. */

enum { OUR_ROUND, LEAST_AGE, LOWEST_COUNT, FIRST_HEARD };
enum { THEIR_ROUND = BODY, SETTLED, THEIR_DEGREE, AGE, RANGE };

#define ESTIMATE 3

API int sm_mix(floats total, floats x, indices table, indices heard, uint8_t *confirmed, int confirmed_n, const uint8_t *frame, int frame_n, int length, int swarm) {
    NEED(is_table(table) && total->n == x->n && length >= 0);
    int degree = table->at[DEGREE], end = length - CRC_BYTES;
    NEED(heard->n >= FIRST_HEARD + 2 * degree && confirmed_n >= degree);
    uint16_t *notes = heard->at;
    if (length > frame_n || end <= RANGE || frame[0] != (FRAME_VERSION << KIND_BITS | ESTIMATE)) return 0;
    if (frame[AGE] < notes[LEAST_AGE] || slot_of(table, get16(frame + SOURCE)) == degree) return 0;

    int slot = sm_admit(table, frame, frame_n, length, swarm) - 1;
    if (slot < 0) return 1;
    uint16_t *last = notes + FIRST_HEARD + 2 * slot, theirs = (uint16_t)(1 + frame[THEIR_ROUND]);
    if (last[0] == notes[OUR_ROUND] && last[1] && last[1] != theirs) return 1;
    last[0] = notes[OUR_ROUND];
    last[1] = theirs;
    confirmed[slot] = frame[SETTLED] > 0;
    if (frame[SETTLED] < notes[LOWEST_COUNT]) notes[LOWEST_COUNT] = frame[SETTLED];
    sm_pull(total, x, 1 + (frame[THEIR_DEGREE] > degree ? frame[THEIR_DEGREE] : degree), frame, frame_n, RANGE, end);
    return 1;
}
