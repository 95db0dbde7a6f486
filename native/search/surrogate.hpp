// The two inner loops of Bayesian optimisation's default method.
#pragma once

#include <cstdint>

#include "methods/posterior.hpp"
#include "search/box_descent.hpp"

namespace covary {

// An exact model with one radial kernel, as a function of x: a constant mean, and then the logarithms of the
// noise variance, the kernel's variance and its lengthscales. Each entry of x has a normal prior.
struct SurrogateProblem {
  static constexpr size_t kFirstLengthscale = 3;

  [[nodiscard]] Kernel kernelAt(const Vector& x) const;

  std::vector<int32_t> code;
  Observations data;
  Vector priorMeans;
  Vector priorSds;  // infinite for a flat prior
};

// Runs the descent on the negative log posterior of x, less a constant.
void learnSurrogate(const SurrogateProblem& problem, BoxDescent& descent);

// log E[max(threshold − f, 0)], where f's sd counts as at least `leastSd`.
struct LogImprovement {
  struct Scores {
    Vector values;
    Vector gradients;  // row-major
  };

  [[nodiscard]] Scores at(const Points& queries, bool withGradients) const;
  // Runs the descents in step on its negative.
  void climb(std::vector<BoxDescent>& descents) const;

  std::shared_ptr<const Posterior> posterior;
  double threshold;
  double leastSd;
};

}  // namespace covary
