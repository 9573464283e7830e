/* A segment is a run of one row or column of a matrix. Every storage format is reduced here to
 * one table of operations on segments, so no kernel above needs to know the format. */
#ifndef SKCD_SEGMENT_H
#define SKCD_SEGMENT_H

#include "simd.h"

/* Entry k has value values[k] and position offset + indices[k] (offset + k when dense).
 * Four 64-bit words, so that a table of segments is an int64 array to NumPy. */
typedef struct {
    int64_t values, indices, size, offset;
} Segment;

/* Some segments of a table: table[step * chosen[k]], or without a choice table[step * k]. The first
 * `count` are to be used, and the rest of those that are known will be soon. */
typedef struct {
    const Segment *table;
    Index step;
    const int64_t *chosen;
    Index count, n_known;
} Listing;

/* `x` stands for the segment. A `pairs` array interleaves two vectors. */
typedef struct {
    /* x . v */
    double (*dot)(const Segment *x, const double *v);
    /* v += a * h * x, where a null h means ones */
    void (*axpy)(const Segment *x, double a, const double *h, double *v);
    /* x . (v - h * m) */
    double (*dot_less)(const Segment *x, const double *v, const double *h, const double *m);
    /* x . (first + mix * second) */
    double (*pair_dot)(const Segment *x, double mix, const double *pairs);
    /* first += a * h * x and second += b * h * x */
    void (*pair_axpy)(const Segment *x, double a, double b, const double *h, double *pairs);
    /* sums += (h . x, h . x^2, v . x), where a null h means ones and a null v zeros */
    void (*dot_moments)(const Segment *x, const double *h, const double *v, double *sums);
    /* The three sums of each position += (h * x, h * x^2, v * x). Sparse formats keep them side
     * by side, `stride` to a position, and dense ones in three vectors that are `stride` apart. */
    void (*axpy_moments)(const Segment *x, double h, double v, double *sums, Index stride);
    /* For `count` vectors that are `stride` apart: out[k] += x . v_k */
    void (*dot_each)(const Segment *x, const double *v, Index stride, Index count, double *out);
    /* and v_k += a[k] * x */
    void (*axpy_each)(const Segment *x, const double *a, Index stride, Index count, double *v);
    /* The rest are for sparse formats only. Line k is entries starts[k] to starts[k + 1] of x:
     * out[k] += line k . v, and v += the sum of a[k] * line k. */
    void (*dot_lines)(const Segment *x, const int64_t *starts, Index count, const double *v,
                      double *out);
    void (*axpy_lines)(const Segment *x, const int64_t *starts, Index count, const double *a,
                       double *v);
    /* `axpy_moments` for each line k, with h[k] or 1, and any v[k]. The stride is 4, or without v 2. */
    void (*moment_lines)(const Segment *x, const int64_t *starts, Index count, const double *h,
                         const double *v, double *sums);
    /* Lists the entries whose position is marked with a 1, by its entry of `places` and, unless
     * that is null, their value. Returns how many there are. The lists need room for one more. */
    int64_t (*extract)(const Segment *x, const uint8_t *marks, const int32_t *places,
                       int32_t *slots, double *values);
    /* As `extract`, by position and in one loop, which suits many hits. Null marks mean ones. */
    int64_t (*select)(const Segment *x, const uint8_t *marks, int64_t *positions, double *values);
} SegmentOps;

#endif
