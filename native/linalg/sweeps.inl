// Sweeps of a batch through a sparse triangular factor: see NeighborSweep in simd/routines.hpp.

constexpr size_t kBatchVectors = kLanes / kWidth;

void sweepForward(const NeighborSweep& sweep, View source, View values, View pulls) {
  for (size_t step = 0; step < sweep.count; ++step) {
    const size_t point = sweep.order[step];
    const int32_t* neighbors = sweep.lists + point * sweep.neighbors;
    const double* coefficients = sweep.coefficients + point * sweep.neighbors;
    const size_t present = std::min(step, sweep.neighbors);
    // Two sums, or each addition would wait for the last.
    Vec even[kBatchVectors] = {};
    Vec odd[kBatchVectors] = {};
    for (size_t k = 0; k < present; k += 2) {
      const bool hasNext = k + 1 < present;
      const double* first = values.column(static_cast<size_t>(neighbors[k]));
      const double* second = hasNext ? values.column(static_cast<size_t>(neighbors[k + 1])) : first;
      const double next = hasNext ? coefficients[k + 1] : 0;
      COVARY_UNROLL
      for (size_t v = 0; v < kBatchVectors; ++v) {
        even[v] += coefficients[k] * load(first + v * kWidth);
        odd[v] += next * load(second + v * kWidth);
      }
    }
    COVARY_UNROLL
    for (size_t v = 0; v < kBatchVectors; ++v) {
      const Vec total = even[v] + odd[v];
      const Vec value =
          sweep.sds[point] * load(source.column(point) + v * kWidth) - sweep.shrinks[point] * total;
      store(values.column(point) + v * kWidth, value);
      if (pulls.data != nullptr)
        store(pulls.column(point) + v * kWidth, (value + total) * (1 / sweep.priorVariances[point]));
    }
  }
}

void sweepBackward(const NeighborSweep& sweep, View result, View values, View pulls) {
  for (size_t step = sweep.count; step-- > 0;) {
    const size_t point = sweep.order[step];
    Vec passed[kBatchVectors];
    COVARY_UNROLL
    for (size_t v = 0; v < kBatchVectors; ++v) {
      Vec total = load(result.column(point) + v * kWidth);
      Vec pull = {};
      if (pulls.data != nullptr) {
        pull = load(pulls.column(point) + v * kWidth);
        total += pull + sweep.precisions[point] * load(values.column(point) + v * kWidth);
      }
      store(result.column(point) + v * kWidth, sweep.sds[point] * total);
      passed[v] = pull - sweep.shrinks[point] * total;
    }
    const int32_t* neighbors = sweep.lists + point * sweep.neighbors;
    const double* coefficients = sweep.coefficients + point * sweep.neighbors;
    for (size_t k = 0, present = std::min(step, sweep.neighbors); k < present; ++k) {
      double* target = result.column(static_cast<size_t>(neighbors[k]));
      const double coefficient = coefficients[k];
      COVARY_UNROLL
      for (size_t v = 0; v < kBatchVectors; ++v)
        store(target + v * kWidth, load(target + v * kWidth) + coefficient * passed[v]);
    }
  }
}
