#pragma once

#include <atomic>
#include <mutex>

#include "linalg/matrix.hpp"

namespace covary {

// Solves with one triangle again and again, a vector at a time, which goes at the speed of the cache. Within
// its square, a triangle takes more cache than it needs, since the prefetcher runs on beyond each column. So
// one that is used often is copied to a single run of memory: squares of kLanes, down one panel of columns
// after another. The result has the same bits either way, and any number of threads may solve at once.
class VectorSolver {
 public:
  // x = lower⁻¹·x, where `lower` is the same in every call.
  void forward(View lower, double* x) const;

  // What the copy of a triangle of this many rows would take. It is 0 where a copy would gain nothing.
  [[nodiscard]] static size_t bytes(size_t rows);

 private:
  mutable std::atomic<size_t> uses_ = 0;
  mutable std::once_flag packing_;
  mutable Workspace tiles_;
};

}  // namespace covary
