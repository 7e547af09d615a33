// How a discount curve gives each series: `kernels.MixedQuotes`.
//
// A zero rate is a sum of log prices, and an annual one is exp(that) - 1. A par or simple rate is
// (1 - principal) / annuity, and both of those are sums of prices. All these sums stand in one matrix, with a row for
// each series' log prices or principal, and below those a row for each series' annuity.
#pragma once

#include "job.h"
#include "sums.h"

namespace jaxcascade {

class Schedule {
  enum Table { kZero, kAnnual, kPrincipal, kAccrual };

  const double* const tables_;
  const int maturities_, series_;

  double weight(Table table, int k, int i) const {
    return tables_[(std::ptrdiff_t{table} * maturities_ + k) * series_ + i];
  }

  std::vector<int> users(Table table) const {
    std::vector<int> found;
    for (int i = 0; i < series_; ++i) {
      bool is_used = false;
      for (int k = 0; k < maturities_; ++k) is_used |= weight(table, k, i) != 0.0;
      if (is_used) found.push_back(i);
    }
    return found;
  }

 public:
  Schedule(const Form& form, const double* tables)
      : tables_(tables),
        maturities_(form.maturities),
        series_(form.quoted ? form.series : 0),
        of_logs(maturities_, series_, [&](int k, int i) { return weight(kZero, k, i) + weight(kAnnual, k, i); }),
        of_prices(maturities_, 2 * series_,
                  [&](int k, int i) { return weight(i < series_ ? kPrincipal : kAccrual, k, i % series_); }),
        zeros(users(kZero)),
        annuals(users(kAnnual)),
        pars(users(kAccrual)) {}

  const Sums of_logs, of_prices;
  const std::vector<int> zeros, annuals, pars;  // the series of each kind
};

}  // namespace jaxcascade
