/* zlib's CRC-32. */

#if WIDE
/* Eight bytes at a time. Table k holds the CRC of each byte with k zeros after it. A CRC is linear,
 * so a table follows from its entries for the eight single bits. */
#define TWO(x, a) x, (x) ^ a
#define EIGHT(x, a, b, c) TWO(x, a), TWO((x) ^ b, a), TWO((x) ^ c, a), TWO((x) ^ b ^ c, a)
#define SIXTY_FOUR(x, a, b, c, d, e, f) \
    EIGHT(x, a, b, c), EIGHT((x) ^ d, a, b, c), EIGHT((x) ^ e, a, b, c), EIGHT((x) ^ d ^ e, a, b, c), \
    EIGHT((x) ^ f, a, b, c), EIGHT((x) ^ d ^ f, a, b, c), EIGHT((x) ^ e ^ f, a, b, c), EIGHT((x) ^ d ^ e ^ f, a, b, c)
#define TABLE(a, b, c, d, e, f, g, h) { \
    SIXTY_FOUR(0, a, b, c, d, e, f), SIXTY_FOUR(g, a, b, c, d, e, f), \
    SIXTY_FOUR(h, a, b, c, d, e, f), SIXTY_FOUR(g ^ h, a, b, c, d, e, f) }

static const uint32_t crc_tables[8][256] = {
    TABLE(0x77073096u, 0xEE0E612Cu, 0x076DC419u, 0x0EDB8832u, 0x1DB71064u, 0x3B6E20C8u, 0x76DC4190u, 0xEDB88320u),
    TABLE(0x191B3141u, 0x32366282u, 0x646CC504u, 0xC8D98A08u, 0x4AC21251u, 0x958424A2u, 0xF0794F05u, 0x3B83984Bu),
    TABLE(0x01C26A37u, 0x0384D46Eu, 0x0709A8DCu, 0x0E1351B8u, 0x1C26A370u, 0x384D46E0u, 0x709A8DC0u, 0xE1351B80u),
    TABLE(0xB8BC6765u, 0xAA09C88Bu, 0x8F629757u, 0xC5B428EFu, 0x5019579Fu, 0xA032AF3Eu, 0x9B14583Du, 0xED59B63Bu),
    TABLE(0x3D6029B0u, 0x7AC05360u, 0xF580A6C0u, 0x30704BC1u, 0x60E09782u, 0xC1C12F04u, 0x58F35849u, 0xB1E6B092u),
    TABLE(0xCB5CD3A5u, 0x4DC8A10Bu, 0x9B914216u, 0xEC53826Du, 0x03D6029Bu, 0x07AC0536u, 0x0F580A6Cu, 0x1EB014D8u),
    TABLE(0xA6770BB4u, 0x979F1129u, 0xF44F2413u, 0x33EF4E67u, 0x67DE9CCEu, 0xCFBD399Cu, 0x440B7579u, 0x8816EAF2u),
    TABLE(0xCCAA009Eu, 0x4225077Du, 0x844A0EFAu, 0xD3E51BB5u, 0x7CBB312Bu, 0xF9766256u, 0x299DC2EDu, 0x533B85DAu),
};

INLINE uint32_t crc_of_word(uint32_t bytes, int zeros) {
    return crc_tables[zeros + 3][bytes & 255] ^ crc_tables[zeros + 2][bytes >> 8 & 255]
        ^ crc_tables[zeros + 1][bytes >> 16 & 255] ^ crc_tables[zeros][bytes >> 24];
}

static uint32_t crc32_of(const uint8_t *data, int n, uint32_t crc) {
    for (crc = ~crc; n >= 8; n -= 8, data += 8) crc = crc_of_word(get32(data + 4), 0) ^ crc_of_word(get32(data) ^ crc, 4);
    while (n--) crc = crc_tables[0][(crc ^ *data++) & 255] ^ crc >> 8;
    return ~crc;
}

#else
/* Four bits at a time, since a board keeps the table in its heap. */
static uint32_t crc32_of(const uint8_t *data, int n, uint32_t crc) {
    static const uint32_t nibble[16] = {
        0x00000000, 0x1DB71064, 0x3B6E20C8, 0x26D930AC, 0x76DC4190, 0x6B6B51F4, 0x4DB26158, 0x5005713C,
        0xEDB88320, 0xF00F9344, 0xD6D6A3E8, 0xCB61B38C, 0x9B64C2B0, 0x86D3D2D4, 0xA00AE278, 0xBDBDF21C};
    crc = ~crc;
    for (int i = 0; i < n; i++) {
        crc ^= data[i];
        crc = nibble[crc & 15] ^ crc >> 4;
        crc = nibble[crc & 15] ^ crc >> 4;
    }
    return ~crc;
}
#endif
