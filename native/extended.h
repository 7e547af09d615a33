// The extended update, which on a linear measurement is Kalman's: `Extended` in kernels/filters.py.
#pragma once

#include "conditioning.h"
#include "curve.h"
#include "linearised_quotes.h"

namespace jaxcascade {

// Every update has this shape: a `Record`, `record`, `update` and `adjoint`. An iterated update is one more such
// class, which holds a record for each linearisation, as `Truncated` holds this one's.
template <class T>
class Extended {
 public:
  struct Record {
    typename Curve<T>::Record curve;
    typename LinearisedQuotes<T>::Record quotes;
    typename RowByRow<T>::Record rows;
  };

  Extended(const System<T>& system, const System<T>& bar, const Schedule& schedule)
      : system_(system),
        bar_(bar),
        quoted_(system.form.quoted),
        curve_(system, bar),
        quotes_(system.form, schedule, system.factors),
        rows_(system.form.series, system.factors),
        innovation_(1, system.form.series),
        H_bar_(system.form.series, system.factors),
        log_prices_bar_(1, system.form.maturities) {}

  JAXCASCADE_INLINE Record record(Arena& arena) const {
    return {curve_.record(arena), quotes_.record(arena), rows_.record(arena)};
  }

  // Condition the belief on the date's cells, and return the deviance.
  T update(Belief<T> belief, Cells<T> cells, const Record& r) const {
    curve_.at(belief.mean, r.curve);
    if (quoted_) quotes_.quote(r.curve.log_prices, r.curve.slope, r.quotes);
    const Matrix<T> expected = quoted_ ? r.quotes.rates : r.curve.log_prices;
    innovation_.fill([&](int, int p) { return cells.rates.pack(0, p) - expected.pack(0, p); });
    return rows_.condition(belief, jacobian(r), innovation_, system_[kVariance], cells.seen, r.rows);
  }

  void adjoint(Belief<T> bar, Real<T> weight, Cells<T> cells, const Record& r) const {
    const Matrix<T> H_bar = quoted_ ? Matrix<T>(H_bar_) : curve_.slope_bar(), expected_bar = innovation_;
    if (quoted_) clear(H_bar);
    rows_.adjoint(bar, weight, jacobian(r), cells.seen, r.rows, H_bar, innovation_, bar_[kVariance]);
    expected_bar.fill([&](int, int p) { return -innovation_.pack(0, p); });
    if (quoted_) quotes_.adjoint(r.quotes, expected_bar, H_bar, log_prices_bar_, curve_.slope_bar());
    curve_.at_adjoint(r.curve, quoted_ ? log_prices_bar_ : expected_bar, bar.mean);
  }

 private:
  Matrix<T> jacobian(const Record& r) const { return quoted_ ? quotes_.jacobian(r.quotes) : r.curve.slope; }

  const System<T>&system_, &bar_;
  const bool quoted_;
  const Curve<T> curve_;
  const LinearisedQuotes<T> quotes_;
  const RowByRow<T> rows_;
  const Owned<T> innovation_, H_bar_, log_prices_bar_;
};

}  // namespace jaxcascade
