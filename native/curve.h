// Log bond prices as functions of the factors: `kernels.AffineBonds` and `kernels.QuadraticBonds`.
//
// The updates know a curve only by `at`, `around` and their adjoints. A curve with a lower bound on its forward
// rates goes here, and needs no change elsewhere.
#pragma once

#include "products.h"
#include "system.h"

namespace jaxcascade {

template <class T>
class Curve {
 public:
  struct Record {
    Matrix<T> state;
    Matrix<T> log_prices;
    Matrix<T> slope;  // maturities x factors
  };

  Curve(const System<T>& system, const System<T>& bar)
      : system_(system),
        bar_(bar),
        n_(system.factors),
        maturities_(system.form.maturities),
        bends_(system.form.quadratic),
        loadings_t_(n_, maturities_),
        slope_bar_(bends_ ? maturities_ : 0, n_),
        wide_(bends_ ? maturities_ : 0, n_ + 1),
        square_(bends_ ? n_ : 0, n_ + 1) {
    set_transpose(loadings_t_, system[kLoadings]);
  }

  // Whether `around` has an even part.
  bool bends() const { return bends_; }

  JAXCASCADE_INLINE Record record(Arena& arena) const {
    return {arena.take<T>(1, n_), arena.take<T>(1, maturities_),
            bends_ ? arena.take<T>(maturities_, n_) : system_[kLoadings]};
  }

  // Record the log prices at a state, and their Jacobian.
  void at(Matrix<T> state, const Record& r) const {
    copy(r.state, state);
    copy(r.log_prices, system_[kLevel]);
    add_combination<T>(r.log_prices, bends_ ? 0.5 : 1.0, state, loadings_t_);
    if (!bends_) return;
    copy(r.slope, system_[kLoadings]);
    add_combination(r.slope.joined(1), 2.0, state, system_[kBend].joined(n_));
    for (int k = 0; k < maturities_; ++k) r.log_prices.add(0, k, 0.5 * dot(state, r.slope.row(k)));
  }

  // Where callers add the derivative in the Jacobian, before they call `at_adjoint`.
  Matrix<T> slope_bar() const { return bends_ ? Matrix<T>(slope_bar_) : bar_[kLoadings]; }

  void at_adjoint(const Record& r, Matrix<T> log_prices_bar, Matrix<T> state_bar) const {
    add(bar_[kLevel], log_prices_bar);
    add_outer(bar_[kLoadings], log_prices_bar, r.state);
    add_combination(state_bar, 1.0, log_prices_bar, r.slope);
    if (!bends_) return;
    add(bar_[kLoadings], slope_bar_);
    for (int a = 0; a < n_; ++a) state_bar.add(0, a, 2.0 * inner(slope_bar_, bend(system_, a)));
    slope_bar_.fill([&](int k, int p) { return 2.0 * slope_bar_.pack(k, p) + log_prices_bar[k] * r.state.pack(0, p); });
    add_outer(bar_[kBend].joined(n_), r.state, slope_bar_.joined(1));
    clear(slope_bar_);
  }

  // At the state plus and minus a column of the lower triangular `offsets`, log prices move by even +- odd.
  void around(const Record& r, Matrix<T> offsets, Matrix<T> odd, Matrix<T> even) const {
    set_product(odd, r.slope, offsets, Skip::kUpperOfRight);
    if (!bends_) return;
    clear(even);
    for (int a = 0; a < n_; ++a) {
      set_product(wide_.left(a + 1), bend(system_, a), offsets, Skip::kUpperOfRight);
      even.left(a + 1).increase([&](int k, int p) { return wide_.pack(k, p) * offsets.pack(a, p); });
    }
  }

  // Add to the lower triangle of `offsets_bar`, and to `slope_bar()`.
  void around_adjoint(const Record& r, Matrix<T> offsets, Matrix<T> offsets_t, Matrix<T> odd_bar, Matrix<T> even_bar,
                      Matrix<T> offsets_bar) const {
    add_product(slope_bar(), 1.0, odd_bar, offsets_t, Skip::kLowerOfRight);
    add_product(offsets_bar, 1.0, transposed(r.slope), odd_bar, Skip::kUpperOfResult);
    for (int a = 0; bends_ && a < n_; ++a) {
      const int used = a + 1;  // the other entries of row a of the offsets are zeros
      wide_.left(used).fill([&](int k, int p) { return even_bar.pack(k, p) * offsets.pack(a, p); });
      add_product(bend(bar_, a), 1.0, wide_, offsets_t.block(0, 0, used, n_), Skip::kLowerOfRight);
      set_product(square_.left(used), transposed(bend(system_, a)), even_bar);
      offsets_bar.block(a, 0, 1, used).increase([&](int, int p) {
        Pack<T> sum{};
        for (int b = 0; b < n_; ++b) sum += square_.pack(b, p) * offsets.pack(b, p);
        return 2.0 * sum;
      });
    }
  }

 private:
  Matrix<T> bend(const System<T>& of, int a) const { return of[kBend].block(a * maturities_, 0, maturities_, n_); }

  const System<T>&system_, &bar_;
  const int n_, maturities_;
  const bool bends_;
  const Owned<T> loadings_t_, slope_bar_, wide_, square_;
};

}  // namespace jaxcascade
