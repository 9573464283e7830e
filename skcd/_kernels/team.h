/* A barrier for a team of OpenMP threads that notices when the cores are oversubscribed.
 *
 * Work is always cut into a fixed number of parts, so the number of threads that share the parts
 * never changes a result. That leaves the team free to shrink to one thread for a while when its
 * members keep waiting for a partner that the operating system has taken off its core. */
#include <chrono>

static double skcd_now(void) {
    using namespace std::chrono;
    return duration<double>(steady_clock::now().time_since_epoch()).count();
}

#ifdef _OPENMP
#include <omp.h>
#define SKCD_OPENMP 1
#else
#define SKCD_OPENMP 0
static int omp_get_num_threads(void) { return 1; }
static int omp_get_thread_num(void) { return 0; }
static int omp_get_max_threads(void) { return 1; }
static int omp_get_num_procs(void) { return 1; }
#endif

static thread_local int skcd_widest_team = 1, skcd_vector_threads = 1;

static int skcd_count_on(int *counter) {
    int before;
#pragma omp atomic capture
    before = (*counter)++;
    return before;
}

static volatile double skcd_crowded_until = -1;

static int skcd_crowded(void) { return skcd_now() < skcd_crowded_until; }

#if SKCD_OPENMP && defined(__GNUC__) && !defined(_WIN32)
#include <sched.h>

#define SKCD_SPINS 2000          /* before the core is offered to another thread */
#define SKCD_STALL 5e-4          /* seconds; a shorter wait is ordinary imbalance */
#define SKCD_STALL_SHARE 0.3     /* of wall time that stalls may take */
#define SKCD_STALL_ALLOWANCE 0.03 /* seconds beyond that share */
#define SKCD_SOLO_SECONDS 0.5
#define SKCD_ROLL_SECONDS 1e-4   /* between roll calls, which take a hundredth of that */

static void skcd_record_stall(double seconds, double now) {
    /* Races between threads only blur an estimate. */
    static volatile double excess, updated;
    double left = excess - SKCD_STALL_SHARE * (now - updated);
    excess = (left > 0 ? left : 0) + (seconds < 0.01 ? seconds : 0.01);
    updated = now;
    if (excess > SKCD_STALL_ALLOWANCE) skcd_crowded_until = now + SKCD_SOLO_SECONDS;
}

/* Waits for a team to turn up, as its work would have to, and notes if that took long. */
static void skcd_call_roll(int team) {
    static thread_local double called_at = -1;
    const double start = skcd_now();
    if (start < called_at + SKCD_ROLL_SECONDS) return;
#pragma omp parallel num_threads(team)
    __atomic_thread_fence(__ATOMIC_RELAXED);
    called_at = skcd_now();
    if (called_at - start > SKCD_STALL) skcd_record_stall(called_at - start, called_at);
}

/* `state` is three zeroed ints. Returns, to every thread alike, whether to disband. */
static int skcd_barrier(int *state, int team) {
    int *arrived = state, *generation = state + 1, *stalled = state + 2;
    int seen = __atomic_load_n(generation, __ATOMIC_RELAXED), now;
    if (__atomic_add_fetch(arrived, 1, __ATOMIC_ACQ_REL) == team) {
        int disband = __atomic_load_n(stalled, __ATOMIC_RELAXED) && skcd_crowded();
        __atomic_store_n(arrived, 0, __ATOMIC_RELAXED);
        __atomic_store_n(generation, ((seen ^ 2) & 2) | disband, __ATOMIC_RELEASE);
        return disband;
    }
    for (int spin = 0; spin < SKCD_SPINS; spin++) {
        if ((now = __atomic_load_n(generation, __ATOMIC_ACQUIRE)) != seen) return now & 1;
#if defined(__x86_64__) || defined(__i386__)
        __builtin_ia32_pause();
#endif
    }
    double start = skcd_now();
    while ((now = __atomic_load_n(generation, __ATOMIC_ACQUIRE)) == seen) sched_yield();
    double end = skcd_now();
    if (end - start > SKCD_STALL) {
        skcd_record_stall((end - start) / (team - 1), end);
        __atomic_store_n(stalled, 1, __ATOMIC_RELAXED);
    }
    return now & 1;
}
#else
static void skcd_call_roll(int team) {}

static int skcd_barrier(int *state, int team) {
#if SKCD_OPENMP
#pragma omp barrier
#endif
    return 0;
}
#endif

/* After a product in NumPy, BLAS's threads spin for a tenth of a second. A thread that shares a
 * core with one makes its team wait whole time slices, so a young fit keeps to the idle cores. */
static volatile double skcd_wary_until = -1;
#define SKCD_WARY_SECONDS 0.15

#if SKCD_OPENMP && defined(__linux__)
#include <fcntl.h>
#include <unistd.h>

#include <cstdio>

#define SKCD_READING_SECONDS 1e-3 /* for which a count of running threads is trusted */
#define SKCD_SPIN_SECONDS 0.03    /* for which a team's own threads may still be among them */

/* The cores that no thread runs on or waits for, or very many if Linux does not say. */
static int skcd_idle_cores(void) {
    static const int n_cores = (int)sysconf(_SC_NPROCESSORS_ONLN);
    char text[64] = {};
    int n_running = 0;
    const int file = open("/proc/loadavg", O_RDONLY | O_CLOEXEC);
    if (file < 0) return 1 << 20;
    if (read(file, text, sizeof text - 1) > 0) sscanf(text, "%*s %*s %*s %d", &n_running);
    close(file);
    return n_running ? n_cores - n_running : 1 << 20;
}

static int skcd_room_for(int team) {
    static thread_local double read_at = -1, used_at = -1;
    static thread_local int room, n_helpers;
    static thread_local bool has_helpers;
    if (!has_helpers) return has_helpers = true, team; /* they are made once, and then only woken */
    const double now = skcd_now();
    if (now > read_at + SKCD_READING_SECONDS) {
        if (now > used_at + SKCD_SPIN_SECONDS) n_helpers = 0;
        room = now < skcd_wary_until ? 1 + skcd_idle_cores() + n_helpers : 1 << 20;
        read_at = now;
    }
    team = room < 1 ? 1 : room < team ? room : team;
    n_helpers = team - 1, used_at = now;
    return team;
}
#else
static int skcd_room_for(int team) { return team; }
#endif
