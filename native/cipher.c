/* ChaCha20-Poly1305 (RFC 8439). No branch or index depends on a secret, and no product has more than 32 bits. */

#define KEY_WORDS 8
#define NONCE_BYTES 12
#define TAG_BYTES 16
#define LIMBS 17 /* of 8 bits, for Poly1305's numbers of 130 */

static void quarter_round(uint32_t *x, int a, int b, int c, int d) {
    x[a] += x[b]; x[d] ^= x[a]; x[d] = x[d] << 16 | x[d] >> 16;
    x[c] += x[d]; x[b] ^= x[c]; x[b] = x[b] << 12 | x[b] >> 20;
    x[a] += x[b]; x[d] ^= x[a]; x[d] = x[d] << 8 | x[d] >> 24;
    x[c] += x[d]; x[b] ^= x[c]; x[b] = x[b] << 7 | x[b] >> 25;
}

static void key_stream(uint8_t *out, const uint8_t *key, const uint8_t *nonce, uint32_t block) {
    uint32_t start[16], x[16];
    start[0] = 0x61707865u; start[1] = 0x3320646Eu; start[2] = 0x79622D32u; start[3] = 0x6B206574u;
    for (int i = 0; i < KEY_WORDS; i++) start[4 + i] = get32(key + 4 * i);
    start[12] = block;
    for (int i = 0; i < 3; i++) start[13 + i] = get32(nonce + 4 * i);
    for (int i = 0; i < 16; i++) x[i] = start[i];
    for (int round = 0; round < 20; round++) {
        int slant = round & 1; /* columns, and then diagonals */
        for (int i = 0; i < 4; i++)
            quarter_round(x, i, 4 + ((i + slant) & 3), 8 + ((i + 2 * slant) & 3), 12 + ((i + 3 * slant) & 3));
    }
    for (int i = 0; i < 16; i++) put32(out + 4 * i, x[i] + start[i]);
}

/* The first `head` bytes are copied as they are. */
static void encipher(uint8_t *out, const uint8_t *data, int head, int end, const uint8_t *key, const uint8_t *nonce) {
    uint8_t stream[64];
    for (int i = 0; i < head; i++) out[i] = data[i];
    for (int i = 0; i < end - head; i++) {
        if (!(i & 63)) key_stream(stream, key, nonce, 1 + ((uint32_t)i >> 6));
        out[head + i] = data[head + i] ^ stream[i & 63];
    }
}

/* Adds `carry`, and leaves each limb but the last below 256. */
static void carry_up(uint32_t *h, uint32_t carry) {
    for (int i = 0; i < LIMBS - 1; i++) {
        carry += h[i];
        h[i] = carry & 255;
        carry >>= 8;
    }
    h[LIMBS - 1] += carry;
}

/* h = (h + block + 2^128) * r modulo 2^130 - 5, for each block of 16 bytes. The last is filled with zeros. */
static void absorb(uint32_t *h, const uint8_t *r, const uint8_t *data, int n) {
    uint32_t sum[LIMBS];
    for (int at = 0; at < n; at += 16) {
        for (int i = 0; i < 16; i++) sum[i] = h[i] + (at + i < n ? data[at + i] : 0);
        sum[16] = h[16] + 1;
        for (int i = 0; i < LIMBS; i++) {
            uint32_t low = 0, high = 0;
            for (int j = 0; j < 16; j++) {
                if (j <= i) low += sum[i - j] * r[j];
                else high += sum[i + LIMBS - j] * r[j];
            }
            h[i] = low + 320 * high; /* 2^136 is 320, modulo the prime */
        }
        carry_up(h, 0);
        uint32_t over = h[16] >> 2;
        h[16] &= 3;
        carry_up(h, 5 * over);
    }
}

static void make_tag(uint8_t *tag, const uint8_t *data, int head, int end, const uint8_t *key, const uint8_t *nonce) {
    uint8_t secret[64], lengths[16];
    uint32_t h[LIMBS], plus_five[LIMBS];
    key_stream(secret, key, nonce, 0);
    for (int i = 3; i < 16; i += 4) secret[i] &= 15;
    for (int i = 4; i < 16; i += 4) secret[i] &= 252;
    for (int i = 0; i < LIMBS; i++) h[i] = 0;
    put32(lengths, (uint32_t)head); put32(lengths + 4, 0);
    put32(lengths + 8, (uint32_t)(end - head)); put32(lengths + 12, 0);
    absorb(h, secret, data, head);
    absorb(h, secret, data + head, end - head);
    absorb(h, secret, lengths, 16);
    /* h is below twice the prime. If h + 5 reaches 2^130, its low bits are h less the prime. */
    for (int i = 0; i < LIMBS; i++) plus_five[i] = h[i];
    carry_up(plus_five, 5);
    uint32_t five = 5 * (plus_five[16] >> 2);
    for (int i = 0; i < 16; i++) h[i] += secret[16 + i];
    carry_up(h, five);
    for (int i = 0; i < TAG_BYTES; i++) tag[i] = (uint8_t)h[i];
}

API int sm_encrypt(uint8_t *out, int out_n, const uint8_t *data, int data_n, int head, int end, indices key, const uint8_t *nonce, int nonce_n) {
    NEED(within(0, head, end) && end <= data_n && within(end, TAG_BYTES, out_n) && key->n == 2 * KEY_WORDS && nonce_n == NONCE_BYTES);
    encipher(out, data, head, end, (const uint8_t *)key->at, nonce);
    make_tag(out + end, out, head, end, (const uint8_t *)key->at, nonce);
    return end + TAG_BYTES;
}

API int sm_decrypt(uint8_t *out, int out_n, const uint8_t *data, int data_n, int head, int end, indices key, const uint8_t *nonce, int nonce_n) {
    NEED(within(0, head, end) && end <= out_n && within(end, TAG_BYTES, data_n) && key->n == 2 * KEY_WORDS && nonce_n == NONCE_BYTES);
    uint8_t tag[TAG_BYTES], wrong = 0;
    make_tag(tag, data, head, end, (const uint8_t *)key->at, nonce);
    for (int i = 0; i < TAG_BYTES; i++) wrong |= tag[i] ^ data[end + i]; /* all of it, so that timing tells nothing */
    if (wrong) return 0;
    encipher(out, data, head, end, (const uint8_t *)key->at, nonce);
    return 1;
}
