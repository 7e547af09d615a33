// Where matrices live: each on the heap, or side by side in a block that later calls use again.
#pragma once

#include <memory>
#include <mutex>
#include <utility>
#include <vector>

#include "matrix.h"

namespace jaxcascade {

// Packs that begin a cache line. Aligned `new` is slow enough to show in the cost of small matrices.
class Memory {
 public:
  Memory() = default;
  explicit Memory(std::size_t packs) : bytes_(new std::byte[packs * sizeof(Vec) + kLine]) {}

  Vec* data() const {
    return reinterpret_cast<Vec*>(bytes_.get() + -reinterpret_cast<std::uintptr_t>(bytes_.get()) % kLine);
  }

 private:
  static constexpr std::size_t kLine = 64;

  std::unique_ptr<std::byte[]> bytes_;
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

// A matrix that owns its memory, and starts as zeros.
template <class T>
class Owned : public Matrix<T> {
 public:
  Owned() : Matrix<T>{} {}
  Owned(int height, int width) : Matrix<T>{} {
    Arena counter;
    counter.take<T>(height, width);
    memory_ = Memory(counter.used());
    static_cast<Matrix<T>&>(*this) = Arena(memory_.data()).take<T>(height, width);
    clear(*this);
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
      if (!spare().blocks.empty()) {
        block_ = std::move(spare().blocks.back());
        spare().blocks.pop_back();
      }
    }
    if (block_.packs == 0 || block_.packs < packs) block_ = {Memory(packs), packs};
  }
  ~Borrowed() {
    const std::lock_guard<std::mutex> guard(spare().lock);
    if (block_.packs * sizeof(Vec) <= kLargestKept && spare().blocks.size() < kMostKept) {
      spare().blocks.push_back(std::move(block_));
    }
  }
  Borrowed(const Borrowed&) = delete;
  Borrowed& operator=(const Borrowed&) = delete;

  Vec* data() const { return block_.memory.data(); }

 private:
  static constexpr std::size_t kLargestKept = std::size_t{32} << 20, kMostKept = 32;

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
