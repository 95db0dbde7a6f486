// Learns the hyperparameters of Bayesian optimisation's default model.
#pragma once

#include <cstdint>

#include "methods/posterior.hpp"
#include "search/box_descent.hpp"

namespace covary {

// An exact model with one radial kernel, as a function of x: a constant mean, and then the logarithms of the
// noise variance, the kernel's variance and a lengthscale for each group of columns. Each entry of x has a
// normal prior.
struct SurrogateProblem {
  static constexpr size_t kFirstLengthscale = 3;

  [[nodiscard]] Kernel kernelAt(const Vector& x) const;

  std::vector<int32_t> code;
  Observations data;            // its noise is known, and adds to that of x
  std::vector<int32_t> groups;  // of each column
  Vector priorMeans;
  Vector priorSds;  // infinite for a flat prior
};

// Runs the descent on the negative log posterior of x, less a constant.
void learnSurrogate(const SurrogateProblem& problem, BoxDescent& descent);

}  // namespace covary
