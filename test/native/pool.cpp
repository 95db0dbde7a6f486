// Stresses the thread pool and the workspaces, for ThreadSanitizer to watch.
#include <cmath>
#include <cstdio>
#include <future>
#include <numeric>
#include <thread>
#include <vector>

#include "runtime/error.hpp"
#include "runtime/thread_pool.hpp"
#include "runtime/workspace.hpp"

namespace covary {
namespace {

enum class Fate { kFinishes, kThrows, kIsCancelled };

// Loops within loops, each task writing plain memory that the job then reads.
bool sumsCorrectly(size_t tasks, Fate fate) {
  for (int round = 0; round < 10 || fate == Fate::kIsCancelled; ++round) {
    std::vector<size_t> parts(tasks);
    parallelFor(tasks, [&](size_t task) {
      const Workspace scratch(64 << (task % 8));
      *scratch.data<size_t>() = 0;
      parallelFor(task, [&](size_t) { ++*scratch.data<size_t>(); });
      parts[task] = *scratch.data<size_t>();
      if (fate == Fate::kThrows && round == 5 && task % 2 == 0) throw numericalFailure("on purpose");
    });
    if (std::accumulate(parts.begin(), parts.end(), size_t{0}) != tasks * (tasks - 1) / 2) return false;
  }
  return true;
}

bool meetsItsFate(size_t tasks, Fate fate) {
  const auto job = std::make_shared<std::packaged_task<bool()>>([=] {
    try {
      return sumsCorrectly(tasks, fate) && fate == Fate::kFinishes;
    } catch (const Error& error) {
      return fate != Fate::kFinishes &&
             std::string(error.code()) == (fate == Fate::kThrows ? "NUMERICAL_FAILURE" : "ABORTED");
    }
  });
  auto outcome = job->get_future();
  const auto cancelled = std::make_shared<CancelFlag>(false);
  submitJob([job] { (*job)(); }, cancelled, std::pow(10.0, 8 + tasks % 4));
  std::this_thread::yield();
  *cancelled = fate == Fate::kIsCancelled;
  return outcome.get();
}

// Long jobs hold every thread until a short one has run, so this ends only if it overtakes them.
void overtake(size_t threads) {
  std::atomic<bool> hasRun = false;
  std::atomic<size_t> running = threads;
  const auto cancelled = std::make_shared<CancelFlag>(false);
  const auto longJob = [&] {
    while (!hasRun) checkCancelled();
    --running;
  };
  for (size_t job = 0; job < threads; ++job) submitJob(longJob, cancelled, 1e12);
  submitJob([&] { hasRun = true; }, cancelled, 1e8);
  while (running > 0) std::this_thread::yield();
}

}  // namespace
}  // namespace covary

int main() {
  covary::setThreadLimit(4);
  covary::overtake(4);
  std::atomic<int> failures = 0;
  std::vector<std::thread> callers;
  callers.reserve(3);
  for (size_t caller = 0; caller < 3; ++caller) {
    callers.emplace_back([&, caller] {
      for (size_t job = 0; job < 90; ++job) {
        if (!covary::meetsItsFate(1 + (7 * job + caller) % 40, static_cast<covary::Fate>(job % 3)))
          ++failures;
      }
    });
  }
  for (std::thread& caller : callers) caller.join();
  std::printf("The pool: %d of 270 jobs went wrong.\n", failures.load());
  return failures == 0 ? 0 : 1;
}
