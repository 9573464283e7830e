/* A segment is a run of one row or column of a matrix. Every storage format is reduced here to
 * one table of operations on segments, so no kernel above needs to know the format. */
#ifndef SKCD_SEGMENT_H
#define SKCD_SEGMENT_H

#include <stddef.h>
#include <stdint.h>

/* Entry k has value values[k] and position offset + indices[k] (offset + k when dense).
 * Four 64-bit words, so that a table of segments is an int64 array to NumPy. */
typedef struct {
    int64_t values, indices, size, offset;
} Segment;

/* `x` stands for the segment. A `pairs` array interleaves two vectors. */
typedef struct {
    /* x . v */
    double (*dot)(const Segment *x, const double *v);
    /* x . (first + mix * second) */
    double (*pair_dot)(const Segment *x, double mix, const double *pairs);
    /* v += a * h * x, where a null h means ones */
    void (*axpy)(const Segment *x, double a, const double *h, double *v);
    /* first += a * h * x and second += b * h * x */
    void (*pair_axpy)(const Segment *x, double a, double b, const double *h, double *pairs);
    /* sums[0] += h . x and sums[1] += h . x^2 */
    void (*dot_moments)(const Segment *x, const double *h, double *sums);
    /* sums += a * x and squares += a * x^2, interleaved */
    void (*axpy_moments)(const Segment *x, double a, double *pairs);
    /* Lists the entries whose position is marked with a 1, and returns how many there are.
     * The list needs room for one more. */
    int64_t (*select)(const Segment *x, const uint8_t *marks, int64_t *entries);
} SegmentOps;

/* Dispatch at load time needs ifunc support, which glibc on x86-64 provides. */
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
#define SKCD_CLONED __attribute__((target_clones("avx512f", "avx2", "default")))
#else
#define SKCD_CLONED
#endif

/* `omp simd` came with OpenMP 4.0, and MSVC's /openmp is 2.0. */
#if defined(_OPENMP) && _OPENMP >= 201307
#define SKCD_SIMD _Pragma("omp simd")
#else
#define SKCD_SIMD
#endif

#if defined(__GNUC__)
#define skcd_prefetch(address) __builtin_prefetch((const void *)(intptr_t)(address))
#else
#define skcd_prefetch(address) ((void)0)
#endif

#endif
