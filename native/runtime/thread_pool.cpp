#include "runtime/thread_pool.hpp"

#include <algorithm>
#include <array>
#include <chrono>
#include <condition_variable>
#include <deque>
#include <mutex>
#include <set>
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

// A job overtakes one that costs this many times as much, if that also takes some 25 ms of a core or more.
constexpr double kOvertakingRatio = 4;
constexpr double kLongCost = 1e9;
constexpr size_t kLaneCount = 3;
// With the first lane's 64, this makes no more threads than OpenBLAS has buffers for.
constexpr size_t kMostOvertakingThreads = 24;
// A thread gives way for this long at most, and then works for a third as long as it waited. So a stream of
// short jobs cannot starve a long one, nor wait for ever on something that the long one holds.
constexpr auto kLongestPause = 150ms;
constexpr int kPauseToWork = 3;

// The least cost of a job that gives way to one of this cost.
double overtakenCost(double cost) { return std::max(kLongCost, kOvertakingRatio * cost); }

using Clock = std::chrono::steady_clock;

struct Job {
  std::function<void()> run;
  std::shared_ptr<CancelFlag> cancelled;
  double cost = 0;
};

struct Loop {
  const std::function<void(size_t)>& task;
  size_t count;
  const Job* job;
  std::atomic<size_t> next = 0;
  std::atomic<size_t> helpers = 0;
  std::atomic_flag failed;
  std::exception_ptr failure = nullptr;
};

// Threads of their own, and the jobs that they serve in order. Every job starts in the first lane that holds
// no far longer one, so the later lanes start no thread until work of very different sizes meets.
struct Lane {
  std::deque<Job> jobs;
  std::vector<Loop*> loops;
  std::multiset<double> costs;  // of the jobs that wait or run
  std::condition_variable workArrived;
  std::atomic<size_t> announcements = 0;
  size_t started = 0;
  size_t occupied = 0;
};

// What the calling thread is doing.
thread_local const Job* currentJob = nullptr;
thread_local size_t currentLane = 0;
thread_local bool mayShareLoops = false;

std::atomic<bool> exiting = false;
// While the threads at work outnumber the limit, those of the lanes before this one give way.
std::atomic<size_t> leadingLane = 0;

template <typename Condition>
bool spinUntil(Condition condition) {
  const auto deadline = Clock::now() + kSpinTime;
  while (!condition()) {
    if (Clock::now() > deadline) return false;
    std::this_thread::yield();
  }
  return true;
}

template <typename Condition>
void runTasks(Loop& loop, Condition isWantedElsewhere) {
  try {
    for (size_t index = loop.next++; index < loop.count; index = loop.next++) {
      checkCancelled();
      loop.task(index);
      if (isWantedElsewhere()) return;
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
    size_t index = laneFor(job.cost);
    // Where the system refuses a lane its first thread, the job waits its turn in the one before.
    while (!startThreads(index, lanes_[index].jobs.size() + 1)) {
      if (index-- == 0) throw Error("NATIVE_FAILURE", "The system refused to start a thread.");
    }
    Lane& lane = lanes_[index];
    lane.costs.insert(job.cost);
    lane.jobs.push_back(std::move(job));
    ++lane.announcements;
    lane.workArrived.notify_one();
  }

  void share(Loop& loop) {
    Lane& lane = lanes_[currentLane];
    {
      const std::lock_guard lock(mutex_);
      lane.loops.push_back(&loop);
      startThreads(currentLane, loop.count - 1);
      ++lane.announcements;
    }
    lane.workArrived.notify_all();
    mayShareLoops = false;
    runTasks(loop, [] { return false; });
    mayShareLoops = true;

    spinUntil([&] { return loop.helpers == 0; });
    std::unique_lock lock(mutex_);
    std::erase(lane.loops, &loop);
    if (loop.helpers == 0) return;
    countWorking(-1);
    workFinished_.wait(lock, [&] { return loop.helpers == 0; });
    countWorking(+1);
  }

  void giveWay() {
    thread_local Clock::time_point nextPause;
    const auto start = Clock::now();
    if (start < nextPause) return;
    std::unique_lock lock(mutex_);
    if (currentLane >= leadingLane) return;
    countWorking(-1);
    coreFreed_.wait_for(lock, kLongestPause, [&] { return working_ < limit_ || isStopping(); });
    countWorking(+1);
    const auto end = Clock::now();
    nextPause = end + (end - start) / kPauseToWork;
  }

  static bool isStopping() { return *currentJob->cancelled || exiting; }

 private:
  void stop() {
    std::unique_lock lock(mutex_);
    exiting = true;
    workFinished_.wait(lock, [&] { return runningJobs_ == 0; });
  }

  [[nodiscard]] size_t laneFor(double cost) const {
    const auto holdsLonger = [&](const Lane& lane) {
      return lane.costs.lower_bound(overtakenCost(cost)) != lane.costs.end();
    };
    return std::find_if_not(lanes_.begin(), lanes_.end() - 1, holdsLonger) - lanes_.begin();
  }

  // False if the lane is left with no thread at all. Otherwise a cap on threads only costs speed.
  bool startThreads(size_t index, size_t wantedFree) {
    static constexpr std::array<void (*)(), kLaneCount> kMains = {threadMain<0>, threadMain<1>,
                                                                  threadMain<2>};
    Lane& lane = lanes_[index];
    const size_t most = index == 0 ? limit_ : std::min(limit_, kMostOvertakingThreads);
    while (lane.started < most && lane.started - lane.occupied < wantedFree &&
           os::startThread(kMains[index], kStackBytes)) {
      ++lane.started;
    }
    return lane.started > 0;
  }

  template <size_t Index>
  static void threadMain() {
    const FlushSubnormals flush;
    currentLane = Index;
    instance().serve(instance().lanes_[Index]);
  }

  void serve(Lane& lane) {
    std::unique_lock lock(mutex_);
    while (true) {
      Loop* loop = shortestJobsLoop(lane);
      // A long job that comes just after a short one leaves it its helpers.
      const bool mayStart = !lane.jobs.empty() && !exiting &&
                            (loop == nullptr || lane.jobs.front().cost < overtakenCost(loop->job->cost));
      if (mayStart) {
        runJob(lane, lock);
      } else if (loop != nullptr) {
        help(lane, *loop, lock);
      } else {
        waitForWork(lane, lock);
      }
    }
  }

  static Loop* shortestJobsLoop(const Lane& lane) {
    Loop* best = nullptr;
    for (Loop* loop : lane.loops) {
      if (loop->next < loop->count && (best == nullptr || loop->job->cost < best->job->cost)) best = loop;
    }
    return best;
  }

  void countWorking(int change) {
    working_ += change;
    size_t last = kLaneCount - 1;
    while (last > 0 && lanes_[last].occupied == 0) --last;
    leadingLane = working_ > limit_ ? last : 0;
    if (change < 0 && working_ < limit_) coreFreed_.notify_one();
  }

  // Runs `work` for a job, without the lock.
  template <typename Work>
  void occupy(Lane& lane, const Job* job, std::unique_lock<std::mutex>& lock, Work work) {
    ++lane.occupied;
    countWorking(+1);
    lock.unlock();
    currentJob = job;
    work();
    currentJob = nullptr;
    lock.lock();
    --lane.occupied;
    countWorking(-1);
  }

  void runJob(Lane& lane, std::unique_lock<std::mutex>& lock) {
    Job job = std::move(lane.jobs.front());
    lane.jobs.pop_front();
    ++runningJobs_;
    retainWorkspaces(true);
    occupy(lane, &job, lock, [&] {
      mayShareLoops = true;
      job.run();
      mayShareLoops = false;
      job.run = nullptr;
    });
    lane.costs.erase(lane.costs.find(job.cost));
    --runningJobs_;
    ++lane.announcements;
    workFinished_.notify_all();
  }

  // News in the lane may be a job that waits for a thread, so a helper looks again after its present task.
  void help(Lane& lane, Loop& loop, std::unique_lock<std::mutex>& lock) {
    const size_t seen = lane.announcements;
    ++loop.helpers;
    occupy(lane, loop.job, lock, [&] { runTasks(loop, [&] { return lane.announcements != seen; }); });
    --loop.helpers;
    workFinished_.notify_all();
  }

  void waitForWork(Lane& lane, std::unique_lock<std::mutex>& lock) {
    const size_t seen = lane.announcements;
    const auto announced = [&] { return lane.announcements != seen; };
    if (lane.occupied > 0) {
      lock.unlock();
      spinUntil(announced);
      lock.lock();
    }
    if (lane.workArrived.wait_for(lock, kWorkspaceLifetime, announced)) return;
    if (runningJobs_ == 0) retainWorkspaces(false);
    lane.workArrived.wait(lock, announced);
  }

  std::mutex mutex_;
  std::condition_variable workFinished_;
  std::condition_variable coreFreed_;
  std::array<Lane, kLaneCount> lanes_;
  size_t limit_ = 1;
  size_t working_ = 0;  // threads that are occupied, and do not wait
  size_t runningJobs_ = 0;
};

}  // namespace

void setThreadLimit(size_t threads) { Pool::instance().setLimit(threads); }

void submitJob(std::function<void()> job, std::shared_ptr<CancelFlag> cancelled, double cost) {
  Pool::instance().submit({std::move(job), std::move(cancelled), cost});
}

void parallelFor(size_t count, const std::function<void(size_t)>& task) {
  if (count < 2 || !mayShareLoops) {
    for (size_t index = 0; index < count; ++index) {
      checkCancelled();
      task(index);
    }
    return;
  }
  Loop loop{task, count, currentJob};
  Pool::instance().share(loop);
  if (loop.failure) std::rethrow_exception(loop.failure);
}

void checkCancelled() {
  if (currentJob == nullptr) return;
  if (currentLane < leadingLane.load(std::memory_order_relaxed)) Pool::instance().giveWay();
  if (Pool::isStopping()) throw Error("ABORTED", "The operation was aborted.");
}

}  // namespace covary
