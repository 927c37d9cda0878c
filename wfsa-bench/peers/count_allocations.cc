// Preloaded into Python peers to count their calls of glibc's allocator.

#include <atomic>
#include <cerrno>
#include <cstddef>

namespace {

std::atomic<bool> counting;
std::atomic<size_t> count;

void *Counted(void *block) {
  if (counting.load(std::memory_order_relaxed)) ++count;
  return block;
}

}  // namespace

extern "C" {

void *__libc_malloc(size_t);
void *__libc_calloc(size_t, size_t);
void *__libc_realloc(void *, size_t);
void *__libc_memalign(size_t, size_t);

void *malloc(size_t size) { return Counted(__libc_malloc(size)); }
void *calloc(size_t items, size_t size) { return Counted(__libc_calloc(items, size)); }
void *realloc(void *block, size_t size) { return Counted(__libc_realloc(block, size)); }
void *aligned_alloc(size_t alignment, size_t size) {
  return Counted(__libc_memalign(alignment, size));
}
int posix_memalign(void **block, size_t alignment, size_t size) {
  *block = aligned_alloc(alignment, size);
  return *block ? 0 : ENOMEM;
}

void start_counting() {
  count = 0;
  counting = true;
}
size_t stop_counting() {
  counting = false;
  return count;
}

}  // extern "C"
