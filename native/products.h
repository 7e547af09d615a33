// Matrix products at the sizes of a filter's step, where a library's call would cost more than its arithmetic.
#pragma once

#include <algorithm>
#include <array>
#include <utility>

#include "matrix.h"

namespace jaxcascade {

// What a product may skip. The skipped zeros of a triangular factor must still be zeros.
enum class Skip {
  kNothing,
  kUpperOfResult,  // entries above the diagonal are left unspecified
  kUpperOfRight,   // the right factor is lower triangular
  kLowerOfRight
};

template <class T>
struct Transposed {
  Matrix<T> of;
};

template <class T>
Transposed<T> transposed(Matrix<T> A) {
  return {A};
}

namespace tiles {

// The accumulators of a tile, and one row of the right factor, must fit in the registers.
constexpr int kRows = kWidth == 8 ? 5 : 4, kPacks = kWidth == 8 ? 4 : 3;

// A strip of tiles of the result, one below the other.
template <class R>
struct Strip {
  Vec* result;
  const R* left;
  const Vec* right;
  std::ptrdiff_t result_stride, left_down, left_along, right_stride;
  int tiles, depth;
  double scale;
  bool adds;
};

template <class R, int Rows, int Packs>
void multiply(const Strip<R>& strip) {
  const std::ptrdiff_t down = strip.left_down, along = strip.left_along;
  const double scale = strip.scale;
  for (int tile = 0; tile < strip.tiles; ++tile) {
    const R* left = strip.left + tile * Rows * down;
    const Vec* right = strip.right;
    Vec sums[Rows][Packs];
#pragma GCC unroll 32
    for (int i = 0; i < Rows * Packs; ++i) sums[i / Packs][i % Packs] = Vec{};
    for (int k = 0; k < strip.depth; ++k) {
#pragma GCC unroll 8
      for (int i = 0; i < Rows; ++i) {
        const R weight = left[i * down + k * along];
#pragma GCC unroll 8
        for (int p = 0; p < Packs; ++p) sums[i][p] += weight * right[k * strip.right_stride + p];
      }
    }
#pragma GCC unroll 8
    for (int i = 0; i < Rows; ++i) {
      Vec* row = strip.result + (tile * Rows + i) * strip.result_stride;
#pragma GCC unroll 8
      for (int p = 0; p < Packs; ++p) row[p] = strip.adds ? row[p] + scale * sums[i][p] : sums[i][p];
    }
  }
}

template <class R, int... Index>
constexpr auto table(std::integer_sequence<int, Index...>) {
  return std::array{&multiply<R, Index / kPacks + 1, Index % kPacks + 1>...};
}

template <class R>
void product(const Matrix<R>& C, const Matrix<R>& A, bool turned, const Matrix<R>& B, Skip skip, bool adds,
             double scale) {
  static constexpr auto kBySize = table<R>(std::make_integer_sequence<int, kRows * kPacks>());
  constexpr int across = kAcross<R>;
  assert((turned ? A.cols : A.rows) >= C.rows && (turned ? A.rows : A.cols) >= B.rows && B.packs() >= C.packs());
  const std::ptrdiff_t down = turned ? 1 : A.stride * across, along = turned ? A.stride * across : 1;
  const int packs = C.packs();
  for (int p = 0, width; p < packs; p += width) {
    width = packs - p == kPacks + 1 ? (kPacks + 2) / 2 : std::min(kPacks, packs - p);
    const int first = skip == Skip::kUpperOfRight ? std::min(p * across, B.rows) : 0;
    const int last = skip == Skip::kLowerOfRight ? std::min((p + width) * across, B.rows) : B.rows;
    for (int i = skip == Skip::kUpperOfResult ? p * across : 0; i < C.rows;) {
      const int height = std::min(kRows, C.rows - i), count = height == kRows ? (C.rows - i) / kRows : 1;
      kBySize[(height - 1) * kPacks + width - 1](
          {C.data + i * C.stride + p, reinterpret_cast<const R*>(A.data) + i * down + first * along,
           B.data + first * B.stride + p, C.stride, down, along, B.stride, count, last - first, scale, adds});
      i += height * count;
    }
  }
}

template <class T>
JAXCASCADE_INLINE void any_product(Matrix<T> C, Matrix<T> A, bool turned, Matrix<T> B, Skip skip, bool adds,
                                   double scale) {
  product(C.values(), A.values(), turned, B.values(), skip, adds, scale);
  if constexpr (kIsDual<T>) {
    product(C.slopes(), A.values(), turned, B.slopes(), skip, adds, scale);
    product(C.slopes(), A.slopes(), turned, B.values(), skip, true, scale);
  }
}

}  // namespace tiles

// C = AB, or C += scale AB. C shares no memory with A or B, and B's rows set the depth.
template <class T>
void set_product(Matrix<T> C, Matrix<T> A, Matrix<T> B, Skip skip = Skip::kNothing) {
  tiles::any_product(C, A, false, B, skip, false, 1.0);
}
template <class T>
void set_product(Matrix<T> C, Transposed<T> A, Matrix<T> B, Skip skip = Skip::kNothing) {
  tiles::any_product(C, A.of, true, B, skip, false, 1.0);
}
template <class T>
void add_product(Matrix<T> C, double scale, Matrix<T> A, Matrix<T> B, Skip skip = Skip::kNothing) {
  tiles::any_product(C, A, false, B, skip, true, scale);
}
template <class T>
void add_product(Matrix<T> C, double scale, Transposed<T> A, Matrix<T> B, Skip skip = Skip::kNothing) {
  tiles::any_product(C, A.of, true, B, skip, true, scale);
}

// Call use(p, the sum of weight(i) times span p of row i, for i < count) for each span from `first_pack` on.
template <class T, class Weight, class Use>
JAXCASCADE_INLINE void combine_rows(Matrix<T> A, int count, int first_pack, Weight weight, Use use) {
  each_span<T>(first_pack, A.packs(), [&](auto p) {
    decltype(A.pack(0, p)) even{}, odd{};  // two sums, so that an addition need not wait for the last
    for (int i = 0; i + 1 < count; i += 2) {
      even += weight(i) * A.pack(i, p);
      odd += weight(i + 1) * A.pack(i + 1, p);
    }
    if (count % 2) even += weight(count - 1) * A.pack(count - 1, p);
    use(p, even + odd);
  });
}

// y = xA, or y += scale xA, for vectors x and y.
template <class T>
JAXCASCADE_INLINE void set_combination(Matrix<T> y, Matrix<T> x, Matrix<T> A) {
  combine_rows(A, A.rows, 0, [&](int i) { return x[i]; }, [&](auto p, auto sum) { y.put(0, p, sum); });
}
template <class T>
void add_combination(Matrix<T> y, double scale, Matrix<T> x, Matrix<T> A) {
  combine_rows(
      A, A.rows, 0, [&](int i) { return x[i]; }, [&](auto p, auto sum) { y.put(0, p, y.pack(0, p) + scale * sum); });
}

}  // namespace jaxcascade
