// XLA's buffers and settings, checked.
//
// Under `vmap` every buffer gains leading axes. An argument that the members share has the size one along them.
#pragma once

#include <stdexcept>
#include <string>
#include <vector>

#include "xla/ffi/api/ffi.h"

namespace jaxcascade {

namespace ffi = xla::ffi;
using Floats = ffi::Buffer<ffi::F64>;
using Integers = ffi::Buffer<ffi::S64>;
using Shape = std::vector<std::int64_t>;

inline void require(bool holds, const char* what) {
  if (!holds) throw std::invalid_argument(what);
}

inline ffi::Error failure(const std::exception& error) {
  const bool is_invalid = dynamic_cast<const std::invalid_argument*>(&error) != nullptr;
  return {is_invalid ? ffi::ErrorCode::kInvalidArgument : ffi::ErrorCode::kResourceExhausted,
          std::string("jaxcascade's native core: ") + error.what()};
}

inline int setting(const ffi::Dictionary& settings, const char* name, std::int64_t least, std::int64_t most) {
  const auto found = settings.get<std::int64_t>(name);
  if (found.has_error() || *found < least || *found > most) {
    throw std::invalid_argument(std::string(name) + " must be a whole number from " + std::to_string(least) + " to " +
                                std::to_string(most));
  }
  return static_cast<int>(*found);
}

// A buffer whose last axes are one member's own.
template <class Element>
class Batched {
 public:
  enum Use { kShared, kOwn };

  // An `optional` buffer may be left out, by giving its first own axis the size zero.
  template <class Buffer>
  Batched(const char* name, const Buffer& buffer, const Shape& batch, const Shape& own, Use use, bool optional = false)
      : data_(buffer.typed_data()), batch_(batch) {
    const auto axes = buffer.dimensions();
    bool fits = axes.size() == batch.size() + own.size();
    const bool is_left_out = fits && optional && axes[batch.size()] == 0;
    for (std::size_t axis = 0; fits && !is_left_out && axis < own.size(); ++axis) {
      fits = axes[batch.size() + axis] == own[axis];
      size_ *= own[axis];
    }
    for (std::size_t axis = 0; fits && axis < batch.size(); ++axis) {
      fits = axes[axis] == batch[axis] || (use == kShared && axes[axis] == 1);
      leading_.push_back(axes[axis]);
    }
    if (!fits) {
      std::string wanted;
      for (std::int64_t size : own) wanted += (wanted.empty() ? "" : ", ") + std::to_string(size);
      throw std::invalid_argument(std::string(name) + " must have the shape (" + wanted + ") for each member");
    }
    if (is_left_out) data_ = nullptr;
  }

  Element* of(std::int64_t member) const {
    std::int64_t offset = 0, step = size_;
    for (std::size_t axis = batch_.size(); axis-- > 0; member /= batch_[axis]) {
      offset += member % batch_[axis] % leading_[axis] * step;
      step *= leading_[axis];
    }
    return data_ ? data_ + offset : nullptr;
  }

 private:
  Element* data_;
  const Shape& batch_;
  Shape leading_;
  std::int64_t size_ = 1;
};

}  // namespace jaxcascade
