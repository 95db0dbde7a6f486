#include "search/surrogate.hpp"

#include <cmath>
#include <numeric>

#include "methods/exact/exact.hpp"
#include "runtime/thread_pool.hpp"

namespace covary {
namespace {

constexpr size_t kMean = 0;
constexpr size_t kLogNoise = 1;
constexpr size_t kLogVariance = 2;

double sum(const Vector& values) { return std::accumulate(values.begin(), values.end(), 0.0); }

}  // namespace

Kernel SurrogateProblem::kernelAt(const Vector& x) const {
  Vector parameters = {std::exp(x[kLogVariance]), 0};
  for (const int32_t group : groups)
    parameters.push_back(std::exp(x[kFirstLengthscale + static_cast<size_t>(group)]));
  return {code, parameters, data.inputs->inputColumns()};
}

void learnSurrogate(const SurrogateProblem& problem, BoxDescent& descent) {
  Observations data = problem.data;
  Vector gradient(problem.priorMeans.size());
  while (!descent.finished()) {
    checkCancelled();
    const Vector& x = descent.trial();
    const double noise = std::exp(x[kLogNoise]);
    for (size_t i = 0; i < data.inputs->count(); ++i) {
      data.targets[i] = problem.data.targets[i] - x[kMean];
      data.noise[i] = problem.data.noise[i] + noise;
    }
    const Evidence evidence = exactEvidence(problem.kernelAt(x), data, {.gradient = true});
    gradient[kMean] = sum(evidence.targetGradient);
    gradient[kLogNoise] = -noise * sum(evidence.noiseGradient);
    gradient[kLogVariance] = -std::exp(x[kLogVariance]) * evidence.kernelGradient[0];
    std::fill(gradient.begin() + SurrogateProblem::kFirstLengthscale, gradient.end(), 0);
    for (size_t column = 0; column < problem.groups.size(); ++column) {
      const size_t k = SurrogateProblem::kFirstLengthscale + static_cast<size_t>(problem.groups[column]);
      // The kernel has its unused shape between the variance and the lengthscales.
      gradient[k] -= std::exp(x[k]) * evidence.kernelGradient[2 + column];
    }
    double loss = -evidence.logLikelihood;
    for (size_t k = 0; k < x.size(); ++k) {
      const double z = (x[k] - problem.priorMeans[k]) / problem.priorSds[k];
      loss += z * z / 2;
      gradient[k] += z / problem.priorSds[k];
    }
    descent.tell(loss, gradient);
  }
}

}  // namespace covary
