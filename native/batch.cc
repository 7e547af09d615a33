// A batch's members, sorted into lanes and spread over threads. It is compiled once for each instruction set.
#include <atomic>
#include <exception>
#include <system_error>
#include <thread>
#include <tuple>

#include "filter.h"
#include "iterated.h"
#include "recursions.h"
#include "truncated.h"
#include "unscented.h"

namespace jaxcascade {
namespace {

// A lane does the work of its group's longest and widest member, at about this share of the cost of a problem alone.
constexpr double kLaneCost = 0.7;
constexpr int kDatesWorthAThread = 400, kPricingsWorthAThread = 6;
// Beyond these a group's matrices outgrow the cache, and rows fill registers. Duals are slow enough along rows that
// they gain from lanes with sigma points too.
constexpr int kMostFactorsInLanes = 32, kMostWithSigmaPoints = 16;
// In bytes. The cores share the memory's bandwidth as well as its size, so each of many gets a shorter tape.
constexpr std::size_t kAllTapes = std::size_t{256} << 20, kLeastTape = std::size_t{32} << 20;

template <class T>
void filter_group(const Form& form, const Member* members, int count, std::size_t room) {
  const Group<T> group(form, members, count);
  const Mix mix(form, group.first());
  System<T> system(form, mix, group.factors);
  group.read(system);
  if (form.method == Method::kUnscented) {
    Filter<T, Unscented<T>>(group, system, form.dates).run(room);
  } else if (form.method == Method::kIterated) {
    Filter<T, Iterated<T>>(group, system, form.dates).run(room);
  } else if (form.method == Method::kTruncated) {
    Filter<T, Truncated<T>>(group, system, form.dates).run(room);
  } else {
    // The steady state takes over after the uncounted dates, and after at least one, which shrinks a wide start.
    Filter<T, Extended<T>>(group, system, form.method == Method::kSteady ? std::max(form.first, 1) : form.dates)
        .run(room);
  }
}

struct Task {
  const Member* members;
  int count;

  void run(const Form& form, std::size_t room) const {
    if (members->tangent) {
      count > 1 ? filter_group<Dual<Vec>>(form, members, count, room)
                : filter_group<Dual<double>>(form, members, 1, room);
    } else {
      count > 1 ? filter_group<Vec>(form, members, count, room) : filter_group<double>(form, members, 1, room);
    }
  }
};

bool is_same(const double* a, const double* b, std::int64_t size) { return a == b || std::equal(a, a + size, b); }

bool gains_from_lanes(const Form& form, const Member* members, int count) {
  const auto cost = [](int factors, int dates) { return double(factors + 8) * dates; };
  double alone = 0.0;
  int factors = 0, dates = 0;
  for (const Member* member = members; member != members + count; ++member) {
    if (!is_same(member->quotes, members->quotes, form.quotes_size())) return false;
    if (!is_same(member->mix, members->mix, form.mix_size())) return false;
    alone += cost(member->active, member->stop);
    factors = std::max(factors, member->active);
    dates = std::max(dates, member->stop);
  }
  const int most = form.method == Method::kUnscented && !members->tangent ? kMostWithSigmaPoints : kMostFactorsInLanes;
  return factors <= most && kLaneCost * kWidth * cost(factors, dates) < alone;
}

// Neighbours in size share a group. The plan ignores the threads, so no result depends on their number.
std::vector<Task> plan(const Form& form, std::vector<Member>& members) {
  std::stable_sort(members.begin(), members.end(), [](const Member& a, const Member& b) {
    return std::tie(a.active, a.stop) > std::tie(b.active, b.stop);
  });
  std::vector<Task> tasks;
  for (std::size_t next = 0; next < members.size(); next += tasks.back().count) {
    const int count = static_cast<int>(std::min<std::size_t>(kWidth, members.size() - next));
    tasks.push_back({&members[next], gains_from_lanes(form, &members[next], count) ? count : 1});
  }
  return tasks;
}

// Counts the calls under way. Each has a core to itself, and a batch spreads only over those that are left.
class Call {
 public:
  Call() : others_(count()++) {}
  ~Call() { --count(); }
  Call(const Call&) = delete;
  Call& operator=(const Call&) = delete;

  std::int64_t share_of(int threads) const { return threads / (others_ + 1); }

 private:
  static std::atomic<int>& count() {
    static std::atomic<int> calls{0};
    return calls;
  }

  const int others_;
};

// On threads of its own, since waiting on XLA's pool from inside that pool can deadlock.
template <class Item, class Function>
void for_each(const std::vector<Item>& items, std::int64_t threads, Function function) {
  std::atomic<std::size_t> next{0};
  std::mutex lock;
  std::exception_ptr failure;
  const auto work = [&] {
    try {
      for (std::size_t own; (own = next++) < items.size();) function(items[own]);
    } catch (...) {
      const std::lock_guard<std::mutex> guard(lock);
      failure = std::current_exception();
    }
  };

  std::vector<std::thread> helpers;
  helpers.reserve(items.size());
  try {
    while (std::int64_t(helpers.size()) + 1 < std::min(threads, std::int64_t(items.size()))) helpers.emplace_back(work);
  } catch (const std::system_error&) {
    // The threads that did start do all the work.
  }
  work();
  for (std::thread& helper : helpers) helper.join();
  if (failure) std::rethrow_exception(failure);
}

}  // namespace

void run(const Form& form, std::vector<Member> members, int threads) {
  const std::size_t room = std::clamp(kAllTapes / std::max(threads, 1), kLeastTape, kAllTapes / 2);
  std::int64_t dates = 0;
  for (const Member& member : members) dates += member.stop;
  const Call call;
  for_each(plan(form, members), std::min(call.share_of(threads), dates / kDatesWorthAThread),
           [&](const Task& task) { task.run(form, room); });
}

void run(const std::vector<Pricing>& members, int threads) {
  const Call call;
  for_each(members, std::min<std::int64_t>(call.share_of(threads), members.size() / kPricingsWorthAThread),
           [](const Pricing& member) { member.tangent ? evaluate<Dual<double>>(member) : evaluate<double>(member); });
}

}  // namespace jaxcascade
