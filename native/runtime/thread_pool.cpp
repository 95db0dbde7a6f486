#include "runtime/thread_pool.hpp"

#include <algorithm>
#include <chrono>
#include <condition_variable>
#include <deque>
#include <mutex>
#include <thread>
#include <vector>

#include "runtime/error.hpp"
#include "runtime/subnormals.hpp"
#include "runtime/system.hpp"
#include "runtime/workspace.hpp"

namespace covary {
namespace {

using namespace std::chrono_literals;

// Some C libraries give threads 128 KB, less than OpenBLAS needs.
constexpr size_t kStackBytes = size_t{8} << 20;
// Waking a thread takes longer than the serial stretch between two loops of a factorisation.
constexpr auto kSpinTime = 300us;
constexpr auto kWorkspaceLifetime = 1s;

struct Job {
  std::function<void()> run;
  std::shared_ptr<CancelFlag> cancelled;
};

struct Loop {
  const std::function<void(size_t)>& task;
  size_t count;
  const CancelFlag* cancelled;
  std::atomic<size_t> next = 0;
  std::atomic<size_t> helpers = 0;
  std::atomic_flag failed;
  std::exception_ptr failure = nullptr;
};

thread_local const CancelFlag* currentCancelFlag = nullptr;
thread_local bool mayShareLoops = false;
std::atomic<bool> exiting = false;

template <typename Condition>
bool spinUntil(Condition condition) {
  const auto deadline = std::chrono::steady_clock::now() + kSpinTime;
  while (!condition()) {
    if (std::chrono::steady_clock::now() > deadline) return false;
    std::this_thread::yield();
  }
  return true;
}

void runTasks(Loop& loop) {
  try {
    for (size_t index = loop.next++; index < loop.count; index = loop.next++) {
      checkCancelled();
      loop.task(index);
    }
  } catch (...) {
    loop.next = loop.count;
    if (!loop.failed.test_and_set()) loop.failure = std::current_exception();
  }
}

class Pool {
 public:
  // Never destroyed: its threads outlive every Node environment.
  static Pool& instance() {
    static Pool* pool = [] {
      os::keepCodeLoaded();
      // OpenBLAS frees its buffers at exit, which must wait until no job is inside it.
      os::beforeExit([] { instance().stop(); });
      return new Pool;
    }();
    return *pool;
  }

  void setLimit(size_t threads) {
    const std::lock_guard lock(mutex_);
    limit_ = std::max<size_t>(threads, 1);
  }

  void submit(Job job) {
    const std::lock_guard lock(mutex_);
    startThreads(jobs_.size() + 1);
    if (started_ == 0) throw Error("NATIVE_FAILURE", "The system refused to start a thread.");
    jobs_.push_back(std::move(job));
    ++announcements_;
    workArrived_.notify_one();
  }

  void share(Loop& loop) {
    {
      const std::lock_guard lock(mutex_);
      loops_.push_back(&loop);
      startThreads(loop.count - 1);
      ++announcements_;
    }
    workArrived_.notify_all();
    mayShareLoops = false;
    runTasks(loop);
    mayShareLoops = true;

    spinUntil([&] { return loop.helpers == 0; });
    std::unique_lock lock(mutex_);
    std::erase(loops_, &loop);
    workFinished_.wait(lock, [&] { return loop.helpers == 0; });
  }

 private:
  void stop() {
    std::unique_lock lock(mutex_);
    exiting = true;
    workFinished_.wait(lock, [&] { return runningJobs_ == 0; });
  }

  void startThreads(size_t wantedFree) {
    while (started_ < limit_ && started_ - occupied_ < wantedFree) {
      if (!os::startThread(threadMain, kStackBytes)) return;  // A cap on threads only costs speed.
      ++started_;
    }
  }

  static void threadMain() {
    const FlushSubnormals flush;
    instance().serve();
  }

  void serve() {
    std::unique_lock lock(mutex_);
    while (true) {
      const auto open =
          std::find_if(loops_.begin(), loops_.end(), [](Loop* l) { return l->next < l->count; });
      if (!jobs_.empty() && !exiting) {
        runJob(lock);
      } else if (open != loops_.end()) {
        help(**open, lock);
      } else {
        waitForWork(lock);
      }
    }
  }

  void runJob(std::unique_lock<std::mutex>& lock) {
    Job job = std::move(jobs_.front());
    jobs_.pop_front();
    ++occupied_;
    ++runningJobs_;
    retainWorkspaces(true);
    lock.unlock();

    currentCancelFlag = job.cancelled.get();
    mayShareLoops = true;
    job.run();
    mayShareLoops = false;
    currentCancelFlag = nullptr;
    job = {};

    lock.lock();
    --occupied_;
    --runningJobs_;
    ++announcements_;
    workFinished_.notify_all();
  }

  void help(Loop& loop, std::unique_lock<std::mutex>& lock) {
    ++loop.helpers;
    ++occupied_;
    lock.unlock();

    currentCancelFlag = loop.cancelled;
    runTasks(loop);
    currentCancelFlag = nullptr;

    lock.lock();
    --occupied_;
    --loop.helpers;
    workFinished_.notify_all();
  }

  void waitForWork(std::unique_lock<std::mutex>& lock) {
    const size_t seen = announcements_;
    const auto announced = [&] { return announcements_ != seen; };
    if (runningJobs_ > 0) {
      lock.unlock();
      spinUntil(announced);
      lock.lock();
    }
    if (workArrived_.wait_for(lock, kWorkspaceLifetime, announced)) return;
    if (runningJobs_ == 0) retainWorkspaces(false);
    workArrived_.wait(lock, announced);
  }

  std::mutex mutex_;
  std::condition_variable workArrived_;
  std::condition_variable workFinished_;
  std::deque<Job> jobs_;
  std::vector<Loop*> loops_;
  std::atomic<size_t> announcements_ = 0;
  size_t limit_ = 1;
  size_t started_ = 0;
  size_t occupied_ = 0;
  size_t runningJobs_ = 0;
};

}  // namespace

void setThreadLimit(size_t threads) { Pool::instance().setLimit(threads); }

void submitJob(std::function<void()> job, std::shared_ptr<CancelFlag> cancelled) {
  Pool::instance().submit({std::move(job), std::move(cancelled)});
}

void parallelFor(size_t count, const std::function<void(size_t)>& task) {
  if (count < 2 || !mayShareLoops) {
    for (size_t index = 0; index < count; ++index) {
      checkCancelled();
      task(index);
    }
    return;
  }
  Loop loop{task, count, currentCancelFlag};
  Pool::instance().share(loop);
  if (loop.failure) std::rethrow_exception(loop.failure);
}

void checkCancelled() {
  if (currentCancelFlag != nullptr && (*currentCancelFlag || exiting)) {
    throw Error("ABORTED", "The operation was aborted.");
  }
}

}  // namespace covary
