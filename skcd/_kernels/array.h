/* A growable array of plain values that needs no GIL, except to report a lack of memory. */
#ifndef SKCD_ARRAY_H
#define SKCD_ARRAY_H

#include <Python.h>

#include <algorithm>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#ifdef __linux__
#include <sys/mman.h>
#endif

static inline int skcd_out_of_memory(double bytes) {
    PyGILState_STATE state = PyGILState_Ensure();
    PyErr_Format(PyExc_MemoryError, "The solver cannot get a workspace of %lld MB.",
                 (long long)(bytes / 1e6));
    PyGILState_Release(state);
    return -1;
}

/* Page faults cost more than a first pass over fresh memory, so large blocks ask for huge pages. */
static inline void skcd_prefer_huge_pages(void *block, size_t bytes) {
#ifdef MADV_HUGEPAGE
    const uintptr_t page = 4096, first = ((uintptr_t)block + page - 1) / page * page;
    if (bytes >= (4 << 20)) madvise((void *)first, bytes - page, MADV_HUGEPAGE);
#endif
}

template <class T> class Array {
    enum { CACHE_LINE = 64 };
    void *block = nullptr;
    Py_ssize_t room = 0;

    int grow(Py_ssize_t count) {
        const size_t bytes = (size_t)count * sizeof(T) + CACHE_LINE;
        void *fresh = malloc(bytes);
        if (!fresh) return skcd_out_of_memory((double)count * sizeof(T));
        skcd_prefer_huge_pages(fresh, bytes);
        T *aligned = (T *)(((uintptr_t)fresh + CACHE_LINE - 1) / CACHE_LINE * CACHE_LINE);
        if (size) memcpy(aligned, data, size * sizeof(T));
        free(block);
        block = fresh, data = aligned, room = count;
        return 0;
    }

  public:
    T *data = nullptr;
    Py_ssize_t size = 0;

    Array() {}
    Array(Array &&other) noexcept { swap(other); }
    Array &operator=(Array &&other) noexcept { return swap(other), *this; }
    ~Array() { free(block); }

    T &operator[](Py_ssize_t i) {
#ifdef SKCD_CHECKED
        if (i < 0 || i >= size) abort();
#endif
        return data[i];
    }
    /* Keeps the entries that there are. New ones are not initialised. */
    int resize(Py_ssize_t count) {
        if (count > room && grow(std::max(count, room + room / 2))) return -1;
        return size = count, 0;
    }
    int fill(Py_ssize_t count, T value) {
        if (size = 0, resize(count)) return -1;
        return std::fill(data, data + count, value), 0;
    }
    int assign(const T *values, Py_ssize_t count) {
        if (size = 0, resize(count)) return -1;
        if (count) memmove(data, values, count * sizeof(T));
        return 0;
    }
    int copy(const Array &other) { return assign(other.data, other.size); }
    /* values[places]. */
    template <class Places> int pick(const Array &values, const Places &places) {
        if (size = 0, resize(places.size)) return -1;
        for (Py_ssize_t i = 0; i < size; i++) data[i] = values.data[places.data[i]];
        return 0;
    }
    /* x + a y, for the length of x. Either may be this array. */
    int set_sum(const Array &x, T a, const Array &y) {
        if (resize(x.size)) return -1;
        for (Py_ssize_t i = 0; i < size; i++) data[i] = x.data[i] + a * y.data[i];
        return 0;
    }
    int extend(const T *values, Py_ssize_t count) {
        if (resize(size + count)) return -1;
        return std::copy(values, values + count, data + size - count), 0;
    }
    int append(T value) {
        if (size == room && grow(2 * room + 16)) return -1;
        return data[size++] = value, 0;
    }
    /* The entries, or null if there are none: how an optional vector is passed on. */
    T *or_null() { return size ? data : nullptr; }
    void swap(Array &other) {
        std::swap(block, other.block), std::swap(room, other.room);
        std::swap(data, other.data), std::swap(size, other.size);
    }
};

/* Memory that stays where it is until all of it is released. */
class Arena {
    struct Node {
        Array<char> bytes;
        Node *earlier;
    } *latest = nullptr;

  public:
    ~Arena() { release(); }
    char *take(Py_ssize_t count) {
        latest = new Node{Array<char>(), latest};
        return latest->bytes.resize(count + 1) ? nullptr : latest->bytes.data;
    }
    void release() {
        while (Node *node = latest) latest = node->earlier, delete node;
    }
};

#endif
