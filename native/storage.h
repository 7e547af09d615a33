// Where matrices live: each on the heap, or side by side in a block that later calls use again.
#pragma once

#include <algorithm>
#include <array>
#include <memory>
#include <mutex>
#include <utility>
#include <vector>

#if __has_include(<sys/mman.h>)
#include <sys/mman.h>
#endif

#include "matrix.h"

namespace jaxcascade {

#ifdef NDEBUG
constexpr bool kReuses = true;
#else
constexpr bool kReuses = false;  // so that a sanitiser sees a matrix that is used after its end
#endif

// Packs that begin a cache line. Each thread keeps some small blocks for reuse, since to allocate a small matrix
// costs as much as to multiply it.
class Memory {
 public:
  Memory() = default;
  explicit Memory(std::size_t packs) : lines_(packs * sizeof(Vec) / kLine + 2) {
    FreeList* const list = free_list_for(lines_);
    bytes_ = list && list->count ? std::move(list->blocks[--list->count]) : Bytes(new std::byte[lines_ * kLine]);
  }
  Memory(Memory&&) = default;
  Memory& operator=(Memory&& other) noexcept {
    std::swap(bytes_, other.bytes_), std::swap(lines_, other.lines_);
    return *this;
  }
  ~Memory() {
    FreeList* const list = bytes_ ? free_list_for(lines_) : nullptr;
    if (list && list->count < list->blocks.size()) list->blocks[list->count++] = std::move(bytes_);
  }

  Vec* data() const {
    return reinterpret_cast<Vec*>(bytes_.get() + -reinterpret_cast<std::uintptr_t>(bytes_.get()) % kLine);
  }

 private:
  static constexpr std::size_t kLine = 64;

  using Bytes = std::unique_ptr<std::byte[]>;
  struct FreeList {
    std::array<Bytes, 128> blocks;
    std::size_t count = 0;
  };

  static FreeList* free_list_for(std::size_t lines) {
    static thread_local std::array<FreeList, 48> free_lists;
    return kReuses && lines < free_lists.size() ? &free_lists[lines] : nullptr;
  }

  Bytes bytes_;
  std::size_t lines_ = 0;
};

// Hands out consecutive matrices, with whatever the memory held. Without memory, it only counts.
class Arena {
 public:
  explicit Arena(Vec* memory = nullptr) : memory_(memory) {}

  template <class T>
  JAXCASCADE_INLINE Matrix<T> take(int rows, int cols) {
    const std::ptrdiff_t stride = packs_for<T>(cols), plane = rows * stride, begin = used_;
    used_ += plane * Number<T>::kPlanes;
    return {memory_ ? memory_ + begin : nullptr, rows, cols, stride, plane};
  }
  std::size_t used() const { return static_cast<std::size_t>(used_); }

 private:
  Vec* memory_;
  std::ptrdiff_t used_ = 0;
};

struct Unset {};

// A matrix that owns its memory. It starts as zeros, unless its maker sets every pack.
template <class T>
class Owned : public Matrix<T> {
 public:
  Owned() : Matrix<T>{} {}
  Owned(int height, int width) : Owned(height, width, Unset()) { clear(*this); }
  Owned(int height, int width, Unset) : Matrix<T>{} {
    Arena counter;
    counter.take<T>(height, width);
    memory_ = Memory(counter.used());
    static_cast<Matrix<T>&>(*this) = Arena(memory_.data()).take<T>(height, width);
  }

 private:
  Memory memory_;
};

// A large block, borrowed from those that earlier calls gave back. Touching fresh pages takes as long as filtering.
class Borrowed {
 public:
  explicit Borrowed(std::size_t packs) {
    {
      const std::lock_guard<std::mutex> guard(spare().lock);
      std::vector<Block>& blocks = spare().blocks;
      // The smallest that is large enough, which leaves the large ones to long tapes; or else the largest, to replace.
      const auto misfit = [&](const Block& block) {
        return std::pair(block.packs < packs, block.packs < packs ? packs - block.packs : block.packs - packs);
      };
      const auto best = std::min_element(blocks.begin(), blocks.end(),
                                         [&](const Block& a, const Block& b) { return misfit(a) < misfit(b); });
      if (best != blocks.end()) {
        block_ = std::move(*best);
        blocks.erase(best);
      }
    }
    if (block_.packs == 0 || block_.packs < packs) {
      const std::size_t room = kReuses ? packs + packs / 2 : packs;  // for the longer windows that follow
      block_ = {Memory(room), room};
      ask_for_large_pages();
    }
  }
  ~Borrowed() {
    const std::lock_guard<std::mutex> guard(spare().lock);
    std::size_t packs = block_.packs;
    for (const Block& block : spare().blocks) packs += block.packs;
    if (packs * sizeof(Vec) <= kMostBytes && spare().blocks.size() < kMostKept) {
      spare().blocks.push_back(std::move(block_));
    }
  }
  Borrowed(const Borrowed&) = delete;
  Borrowed& operator=(const Borrowed&) = delete;

  Vec* data() const { return block_.memory.data(); }

 private:
  static constexpr std::size_t kMostBytes = std::size_t{512} << 20, kMostKept = 32;

  // Only a hint, which spares most of the faults on a fresh tape.
  void ask_for_large_pages() const {
#ifdef MADV_HUGEPAGE
    constexpr std::size_t kPage = std::size_t{2} << 20;
    const std::size_t bytes = block_.packs * sizeof(Vec), skipped = -reinterpret_cast<std::uintptr_t>(data()) % kPage;
    if (bytes >= skipped + kPage) {
      madvise(reinterpret_cast<std::byte*>(data()) + skipped, (bytes - skipped) / kPage * kPage, MADV_HUGEPAGE);
    }
#endif
  }

  struct Block {
    Memory memory;
    std::size_t packs = 0;
  };
  struct Spare {
    Spare() { blocks.reserve(kMostKept); }  // so that giving a block back cannot throw
    std::mutex lock;
    std::vector<Block> blocks;
  };
  // Never destroyed, since a thread may still be filtering when the process exits.
  static Spare& spare() {
    static Spare* const all = new Spare;
    return *all;
  }

  Block block_;
};

}  // namespace jaxcascade
