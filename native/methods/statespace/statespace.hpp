// Exact inference along one column, in time and memory that grow linearly with the rows.
#pragma once

#include "methods/posterior.hpp"
#include "methods/statespace/filter.hpp"
#include "methods/statespace/growing.hpp"

namespace covary::statespace {

// The inputs by rising time. Rows of equal time keep their order.
class Timeline final : public Resource {
 public:
  Timeline(const Vector& rowMajor, size_t columns, size_t timeColumn);

  [[nodiscard]] size_t bytes() const override { return sizeof(double) * (inputs.size() + order_.size()); }
  // The row that is at a place in time.
  [[nodiscard]] size_t rowAt(size_t place) const { return order_.empty() ? place : order_[place]; }
  // Takes a value for each row to the order of time.
  void sort(std::span<double> byRow) const;
  [[nodiscard]] Rows rows(const double* targets, const double* noise) const {
    return {inputs.data(), targets, noise, count, columns, timeColumn};
  }
  [[nodiscard]] FormSettings settings(size_t mostHarmonics) const {
    return {timeColumn, inputs.data()[timeColumn], mostHarmonics};
  }

  size_t count;
  size_t columns;
  size_t timeColumn;
  Growing inputs;
  Vector firstRow;  // in the order given

 private:
  std::vector<size_t> order_;  // empty if they came sorted
};

struct Problem {
  Kernel kernel;
  std::shared_ptr<const Timeline> timeline;
  Vector targets;  // in the order given
  Vector noise;
  size_t mostHarmonics;
};

struct Wanted {
  bool gradient = false;
  // Without this and `marginals`, the gradients in the targets and the noise come summed, as in vecchia.hpp.
  bool byRow = false;
  bool marginals = false;
  bool posterior = false;
  // As in exact/information.hpp, but the expected information. It is zero for the kernel's parameters that
  // are not `varied`.
  bool information = false;
  std::vector<int32_t> varied;
  Vector meanBasis;
};

Evidence evidenceOf(const Form& form, Problem& problem, Wanted& wanted);

// What a pass of the filter has found so far.
struct Progress {
  explicit Progress(size_t size) : state(packedSize(size)) {}

  // Goes on over the rows, of which `done` come before these. Returns false if a row's variance, given those
  // before it, is not above `leastVariance`.
  bool advance(Filter& filter, size_t size, const Rows& rows, size_t done, double leastVariance);

  Vector state;
  Vector checkpoints;  // the state before each segment that this pass began
  double logLikelihood = 0;
  // If set, it receives each row's error given those before it, over that error's sd.
  Vector* innovations = nullptr;
};

}  // namespace covary::statespace
