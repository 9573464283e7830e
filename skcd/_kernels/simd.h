/* Vector instructions by run-time dispatch.
 *
 * A kernel is a template `name_of<W>` over the number of doubles in a register. SKCD_KERNEL
 * compiles it for each instruction set, and points `name` at the best that the processor has. */
#ifndef SKCD_SIMD_H
#define SKCD_SIMD_H

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstring>

typedef ptrdiff_t Index;

#if defined(__GNUC__)
#define SKCD_INLINE static inline __attribute__((always_inline))
#define SKCD_LAMBDA __attribute__((always_inline))
#define SKCD_UNROLL _Pragma("GCC unroll 8")
/* Without the empty statement, GCC deletes a loop or a function that does nothing but prefetch. */
#define skcd_prefetch(address)                                 \
    do {                                                       \
        __builtin_prefetch((const void *)(intptr_t)(address)); \
        __asm__ volatile("");                                  \
    } while (0)

template <class T, int W> struct Register {
    typedef T type __attribute__((vector_size(W * sizeof(T))));
};
#define SKCD_PACK(W) typename Register<double, W>::type

template <int W, class T> SKCD_INLINE SKCD_PACK(W) load(const T *source) {
    SKCD_PACK(W) pack;
    SKCD_UNROLL for (int lane = 0; lane < W; lane++) pack[lane] = source[lane];
    return pack;
}
template <int W> SKCD_INLINE SKCD_PACK(W) load(const double *source) {
    SKCD_PACK(W) pack;
    memcpy(&pack, source, sizeof pack);
    return pack;
}
template <int W> SKCD_INLINE double add_lanes(SKCD_PACK(W) pack) {
    SKCD_PACK(W / 2) halves[2];
    memcpy(halves, &pack, sizeof pack);
    return add_lanes<W / 2>(halves[0] + halves[1]);
}
template <> inline __attribute__((always_inline)) double add_lanes<2>(Register<double, 2>::type pack) {
    return pack[0] + pack[1];
}
#define SKCD_PLAIN_WIDTH 2
#else
#define SKCD_INLINE static inline
#define SKCD_LAMBDA
#define SKCD_UNROLL
#define skcd_prefetch(address) ((void)0)
#define SKCD_PACK(W) double
template <int W, class T> SKCD_INLINE double load(const T *source) { return *source; }
template <int W> SKCD_INLINE double add_lanes(double pack) { return pack; }
#define SKCD_PLAIN_WIDTH 1
#endif

template <class Pack> SKCD_INLINE void store(double *target, Pack pack) {
    memcpy(target, &pack, sizeof pack);
}

/* Ones in the last `count` lanes. A ragged end is read as a whole pack that overlaps the last. */
template <int W> SKCD_INLINE SKCD_PACK(W) last_lanes(Index count) {
    static const double ramp[16] = {0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 1, 1, 1};
    return load<W>(ramp + 8 - W + count);
}

#if defined(__GNUC__) && defined(__x86_64__)
static inline int skcd_width() {
    __builtin_cpu_init();
    if (__builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl")) return 8;
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") ? 4 : 2;
}
#define SKCD_KERNEL(Result, name, parameters, arguments)                                      \
    __attribute__((target("avx512f,avx512dq,avx512vl,fma"))) static Result name##_8 parameters { \
        return name##_of<8> arguments;                                                        \
    }                                                                                         \
    __attribute__((target("avx2,fma"))) static Result name##_4 parameters {                   \
        return name##_of<4> arguments;                                                        \
    }                                                                                         \
    static Result name##_2 parameters { return name##_of<2> arguments; }                      \
    static Result(*const name) parameters =                                                   \
        skcd_width() == 8 ? name##_8 : skcd_width() == 4 ? name##_4 : name##_2;

/* The same for a function of plain loops, which is inlined into a caller for each set. */
template <class F>
__attribute__((target("avx512f,avx512dq,avx512vl,fma"), flatten)) static void call_8(F f) { f(); }
template <class F> __attribute__((target("avx2,fma"), flatten)) static void call_4(F f) { f(); }
template <class F> static void call_widest(F f) {
    static const int width = skcd_width();
    width == 8 ? call_8(f) : width == 4 ? call_4(f) : f();
}
#define SKCD_VECTORISED(function, ...) call_widest([&] { function(__VA_ARGS__); })
#else
#define SKCD_VECTORISED(function, ...) function(__VA_ARGS__)
#define SKCD_KERNEL(Result, name, parameters, arguments) \
    static Result name parameters { return name##_of<SKCD_PLAIN_WIDTH> arguments; }
#endif

/* Sums and updates of one dense run, on which several kernels build. */
template <int W, class T> SKCD_INLINE double run_dot(Index n, const T *x, const double *v) {
    if (n < W) {
        double total = 0;
        for (Index i = 0; i < n; i++) total += x[i] * v[i];
        return total;
    }
    SKCD_PACK(W) sums[4] = {};
    Index i = 0;
    for (; i + 4 * W <= n; i += 4 * W)
        SKCD_UNROLL for (int k = 0; k < 4; k++)
            sums[k] += load<W>(x + i + k * W) * load<W>(v + i + k * W);
    for (; i + W <= n; i += W) sums[0] += load<W>(x + i) * load<W>(v + i);
    if (i < n) sums[1] += load<W>(x + n - W) * (load<W>(v + n - W) * last_lanes<W>(n - i));
    return add_lanes<W>((sums[0] + sums[1]) + (sums[2] + sums[3]));
}

/* Each pack of x is loaded once for up to GROUP vectors. */
template <int W, int GROUP, class T>
SKCD_INLINE void run_dot_each(Index n, const T *x, const double *v, Index stride, Index count,
                                double *out) {
    for (; n >= W && count >= GROUP; count -= GROUP, v += GROUP * stride, out += GROUP) {
        SKCD_PACK(W) sums[GROUP];
        const SKCD_PACK(W) end = load<W>(x + n - W) * last_lanes<W>(n % W);
        SKCD_UNROLL for (int g = 0; g < GROUP; g++) sums[g] = end * load<W>(v + g * stride + n - W);
        for (Index k = 0; k + W <= n; k += W) {
            const SKCD_PACK(W) part = load<W>(x + k);
            SKCD_UNROLL for (int g = 0; g < GROUP; g++) sums[g] += part * load<W>(v + g * stride + k);
        }
        SKCD_UNROLL for (int g = 0; g < GROUP; g++) out[g] += add_lanes<W>(sums[g]);
    }
    if constexpr (GROUP > 2) run_dot_each<W, GROUP / 2>(n, x, v, stride, count, out);
    else for (Index k = 0; k < count; k++) out[k] += run_dot<W>(n, x, v + k * stride);
}

template <int W, class T> SKCD_INLINE void run_axpy(Index n, double a, const T *x, double *v) {
    if (n < W) {
        for (Index i = 0; i < n; i++) v[i] += a * x[i];
        return;
    }
    /* A store across two cache lines is slow, so only the ends are. They overlap the rest. */
    const SKCD_PACK(W) head = load<W>(v) + a * load<W>(x);
    const SKCD_PACK(W) tail = load<W>(v + n - W) + a * load<W>(x + n - W);
    for (Index i = W - (uintptr_t)v / sizeof(double) % W; i + W < n; i += W)
        store(v + i, load<W>(v + i) + a * load<W>(x + i));
    store(v, head), store(v + n - W, tail);
}

#endif
