/* The memory of large workspaces, on huge pages where Linux has them.
 *
 * Touching a fresh page of 4 kB takes longer than ten passes over it, and malloc hands such pages
 * back as soon as a few are free. So blocks share regions of huge pages, first fit by address. */
#include "array.h"

#if defined(__linux__) && !defined(SKCD_CHECKED)
#include <pthread.h>
#include <sys/mman.h>

#include <fstream>
#include <map>
#include <mutex>
#include <string>

static const size_t HUGE_PAGE = 2 << 20, REGION = 8 * HUGE_PAGE;
/* A larger block has a mapping of its own, so that no small one can keep it from being returned. */
static const size_t LARGEST_SHARED = REGION / 2;

static std::mutex heap_lock;
/* The address and size of each. Arrays may be freed while the process exits, so this never is. */
static std::map<uintptr_t, size_t> &holes = *new std::map<uintptr_t, size_t>;

static uintptr_t round_up(uintptr_t value, size_t step) { return (value + step - 1) / step * step; }

static uintptr_t map_pages(size_t bytes, size_t alignment) {
    void *area = mmap(nullptr, bytes + alignment, PROT_READ | PROT_WRITE,
                      MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (area == MAP_FAILED) return 0;
    const uintptr_t first = round_up((uintptr_t)area, alignment), skipped = first - (uintptr_t)area;
    if (skipped) munmap(area, skipped);
    munmap((void *)(first + bytes), alignment - skipped);
    madvise((void *)first, bytes, MADV_HUGEPAGE);
    return first;
}

static void unmap_block(Block *block) { munmap(block, block->bytes); }

static void return_to_region(Block *block) {
    std::lock_guard<std::mutex> guard(heap_lock);
    auto hole = holes.emplace((uintptr_t)block, block->bytes).first;
    /* Regions are aligned to their size, and a hole never spans two. */
    const auto joins_next = [](auto first) {
        const auto second = std::next(first);
        const uintptr_t end = first->first + first->second;
        if (second == holes.end() || second->first != end || end % REGION == 0) return false;
        first->second += second->second;
        holes.erase(second);
        return true;
    };
    joins_next(hole);
    if (hole != holes.begin()) {
        const auto before = std::prev(hole);
        if (joins_next(before)) hole = before;
    }
    /* One empty region stays, or a loop that needs a vector would map one in every turn. */
    const auto is_empty = [](const auto &each) { return each.second == REGION; };
    if (is_empty(*hole) && std::count_if(holes.begin(), holes.end(), is_empty) > 1) {
        munmap((void *)hole->first, REGION);
        holes.erase(hole);
    }
}

static uintptr_t take_from_region(size_t bytes) {
    std::lock_guard<std::mutex> guard(heap_lock);
    const auto hole =
        std::find_if(holes.begin(), holes.end(), [=](auto each) { return each.second >= bytes; });
    const bool is_found = hole != holes.end();
    const uintptr_t first = is_found ? hole->first : map_pages(REGION, REGION);
    const size_t rest = (is_found ? hole->second : REGION) - bytes;
    if (is_found) holes.erase(hole);
    if (first && rest) holes.emplace(first + bytes, rest);
    return first;
}

static Block *take_huge_block(size_t bytes) {
    const bool is_shared = bytes <= LARGEST_SHARED;
    bytes = round_up(bytes, is_shared ? (size_t)SKCD_CACHE_LINE : HUGE_PAGE);
    Block *block = (Block *)(is_shared ? take_from_region(bytes) : map_pages(bytes, HUGE_PAGE));
    if (block) *block = {is_shared ? return_to_region : unmap_block, bytes};
    return block;
}

static TakeBlock skcd_choose_heap() {
    const std::string folder = "/sys/kernel/mm/transparent_hugepage/";
    std::string modes;
    size_t page = 0;
    std::getline(std::ifstream(folder + "enabled"), modes);
    std::ifstream(folder + "hpage_pmd_size") >> page;
    if (page != HUGE_PAGE || modes.find("[never]") != modes.npos) return skcd_take_plain_block;
    /* A forked child would inherit the lock from a thread that it does not have. */
    const auto unlock = [] { heap_lock.unlock(); };
    pthread_atfork([] { heap_lock.lock(); }, unlock, unlock);
    return take_huge_block;
}
#else
static TakeBlock skcd_choose_heap() { return skcd_take_plain_block; }
#endif
