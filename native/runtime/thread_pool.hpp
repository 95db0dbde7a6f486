// One pool serves the whole process. A job runs on one of its threads, and whichever threads are idle help
// with the job's parallelFor loops: a lone job gets every core, and many jobs get a core each. A job that
// meets a far longer one starts at once on other threads, and the longer one pauses to leave it the cores.
#pragma once

#include <atomic>
#include <cstddef>
#include <functional>
#include <memory>

namespace covary {

using CancelFlag = std::atomic<bool>;

// Threads start when first needed, up to this many for jobs of like size.
void setThreadLimit(size_t threads);

// Queues a job, which must not throw. Setting `cancelled` makes its next checkCancelled throw. `cost` is in
// rough floating-point operations.
void submitJob(std::function<void()> job, std::shared_ptr<CancelFlag> cancelled, double cost = 0);

// Runs task(0) … task(count − 1), starting them in order. Off the pool, or inside another task, it is a plain
// loop. Callers cut up their work by its size alone, so results do not depend on the number of threads.
void parallelFor(size_t count, const std::function<void(size_t)>& task);

// This is also where a long job gives way to short ones, so call it every 30 ms or sooner.
void checkCancelled();

}  // namespace covary
