/* A growable array of plain values that needs no GIL, except to find its heap once,
 * and to report a lack of memory. */
#ifndef SKCD_ARRAY_H
#define SKCD_ARRAY_H

#include <Python.h>

#include <algorithm>
#include <atomic>
#include <cstdint>
#include <cstdlib>
#include <cstring>

static inline int skcd_out_of_memory(double bytes) {
    PyGILState_STATE state = PyGILState_Ensure();
    PyErr_Format(PyExc_MemoryError, "The solver cannot get a workspace of %lld MB.",
                 (long long)(bytes / 1e6));
    PyGILState_Release(state);
    return -1;
}

/* The head of a piece of memory. It says how to return it, as any module may be the one to. */
struct Block {
    void (*release)(Block *);
    size_t bytes;
};
typedef Block *(*TakeBlock)(size_t bytes);

/* Blocks from this size on come from heap.h. malloc keeps smaller ones at hand. */
enum { SKCD_CACHE_LINE = 64, SKCD_LARGE_BLOCK = 32 << 10 };

static inline Block *skcd_take_plain_block(size_t bytes) {
    Block *block = (Block *)malloc(bytes);
    if (block) *block = {[](Block *own) { free(own); }, bytes};
    return block;
}

/* All modules share one heap, which each looks up when it first needs it. */
static inline Block *skcd_take_large_block(size_t bytes) {
    static std::atomic<TakeBlock> take;
    if (!take) {
        PyGILState_STATE state = PyGILState_Ensure();
        take = (TakeBlock)PyCapsule_Import("skcd._kernels.array.HEAP", 0);
        if (!take) PyErr_Clear(), take = skcd_take_plain_block;
        PyGILState_Release(state);
    }
    return take.load()(bytes);
}

template <class T> class Array {
    Block *block = nullptr;
    Py_ssize_t room = 0;

    int grow(Py_ssize_t count) {
        const size_t line = SKCD_CACHE_LINE, bytes = (size_t)count * sizeof(T) + sizeof(Block) + line;
        Block *fresh = (bytes < SKCD_LARGE_BLOCK ? skcd_take_plain_block : skcd_take_large_block)(bytes);
        if (!fresh) return skcd_out_of_memory((double)count * sizeof(T));
        T *aligned = (T *)(((uintptr_t)(fresh + 1) + line - 1) / line * line);
        if (size) memcpy(aligned, data, size * sizeof(T));
        if (block) block->release(block);
        block = fresh, data = aligned, room = count;
        return 0;
    }

  public:
    T *data = nullptr;
    Py_ssize_t size = 0;

    Array() {}
    Array(Array &&other) noexcept { swap(other); }
    Array &operator=(Array &&other) noexcept { return swap(other), *this; }
    ~Array() {
        if (block) block->release(block);
    }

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
    /* Gives its memory back. */
    void release() { Array().swap(*this); }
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
