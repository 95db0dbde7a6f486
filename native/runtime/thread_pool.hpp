// One pool serves the whole process. A job runs on one of its threads, and whichever threads are idle help
// with the job's parallelFor loops: a lone job gets every core, and many jobs get a core each.
#pragma once

#include <atomic>
#include <cstddef>
#include <functional>
#include <memory>

namespace covary {

using CancelFlag = std::atomic<bool>;

// Threads start when first needed, up to this many.
void setThreadLimit(size_t threads);

// Queues a job, which must not throw. Setting `cancelled` makes its next checkCancelled throw.
void submitJob(std::function<void()> job, std::shared_ptr<CancelFlag> cancelled);

// Runs task(0) … task(count − 1), starting them in order. Off the pool, or inside another task, it is a plain
// loop. Callers cut up their work by its size alone, so results do not depend on the number of threads.
void parallelFor(size_t count, const std::function<void(size_t)>& task);

void checkCancelled();

}  // namespace covary
