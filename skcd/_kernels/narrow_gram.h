/* T' T for a tile T with few columns, a shape on which BLAS spends its time repacking. */
#include "segment.h"

#define SKCD_NARROW 128 /* columns, beyond which BLAS is faster */
#define SKCD_OVERRUN 8  /* entries past the tile's end that are read, though not used */

/* Adds to the lower triangle of `out`, and to a few entries above it. Both are row-major. */
SKCD_CLONED static void skcd_narrow_gram(const double *tile, int height, int width, double *out) {
    for (int top = 0; top < width; top += 8)
        for (int left = 0; left <= top; left += 8) {
            double block[8][8] = {{0}}; /* stays in registers */
            for (const double *row = tile; row < tile + height * width; row += width) {
#pragma GCC unroll 8
                for (int i = 0; i < 8; i++) {
                    SKCD_SIMD
                    for (int k = 0; k < 8; k++) block[i][k] += row[top + i] * row[left + k];
                }
            }
            for (int i = 0; i < 8 && top + i < width; i++)
                for (int k = 0; k < 8 && left + k < width; k++)
                    out[(top + i) * width + left + k] += block[i][k];
        }
}
