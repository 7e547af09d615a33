// A pricing recursion as a map from one vector to another, and its adjoint as a second such map.
#pragma once

#include "flow.h"
#include "job.h"
#include "squared_gaussian.h"

namespace jaxcascade {

// Read matrices of those sizes, from `place` on.
template <class T>
std::vector<Owned<T>> read_matrices(const std::vector<Size>& sizes, const Pricing& pricing, std::ptrdiff_t& place) {
  std::vector<Owned<T>> matrices;
  for (const Size& size : sizes) {
    const Matrix<T> matrix = matrices.emplace_back(size.rows, size.cols);
    for (int i = 0; i < size.rows; ++i) {
      for (int j = 0; j < size.cols; ++j, ++place) {
        matrix.values().set(i, j, pricing.input[place]);
        if constexpr (kIsDual<T>) matrix.slopes().set(i, j, pricing.tangent[place]);
      }
    }
  }
  return matrices;
}

template <class T, class Matrices>
void write_matrices(const Matrices& matrices, double* output) {
  for (const Matrix<T>& whole : matrices) {
    const Matrix<double> matrix = kIsDual<T> ? whole.slopes() : whole.values();
    for (int i = 0; i < matrix.rows; ++i) {
      for (int j = 0; j < matrix.cols; ++j) *output++ = matrix(i, j);
    }
  }
}

template <template <class> class Kind, class T>
void evaluate(const Pricing& pricing) {
  std::ptrdiff_t place = 0;
  const std::vector<Owned<T>> given = read_matrices<T>(pricing.arguments(), pricing, place);
  const Kind<T> recursion(given, pricing.constants, pricing.bonds);
  if (!pricing.is_adjoint) return write_matrices<T>(recursion.found(), pricing.output);
  std::vector<Owned<T>> bar = read_matrices<T>(pricing.results(), pricing, place), given_bar;
  for (const Matrix<T>& matrix : given) given_bar.emplace_back(matrix.rows, matrix.cols);
  recursion.adjoint(bar, given_bar);
  write_matrices<T>(given_bar, pricing.output);
}

template <class T>
void evaluate(const Pricing& pricing) {
  pricing.recursion == Recursion::kFlow ? evaluate<Flow, T>(pricing) : evaluate<SquaredGaussian, T>(pricing);
}

}  // namespace jaxcascade
