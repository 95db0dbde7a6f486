#include "search/surrogate.hpp"

#include <cmath>
#include <numbers>
#include <numeric>

#include "methods/exact/exact.hpp"
#include "runtime/thread_pool.hpp"

namespace covary {
namespace {

constexpr size_t kMean = 0;
constexpr size_t kLogNoise = 1;
constexpr size_t kLogVariance = 2;

double sum(const Vector& values) { return std::accumulate(values.begin(), values.end(), 0.0); }

// With h(z) = zΦ(z) + φ(z): log h, Φ/h and φ/h.
struct Tail {
  double logValue;
  double cdfShare;
  double densityShare;
};

Tail improvementTail(double z) {
  const double logDensity = -0.5 * (z * z + kLogTwoPi);
  if (z > -20) {
    const double density = std::exp(logDensity);
    const double cdf = 0.5 * std::erfc(-z / std::numbers::sqrt2);
    const double value = z * cdf + density;
    return {std::log(value), cdf / value, density / value};
  }
  // Far out, the terms of h cancel and then underflow. This is the asymptotic series of h/φ.
  const double w = 1 / (z * z);
  const double rest = w * (1 - 3 * w * (1 - 5 * w * (1 - 7 * w * (1 - 9 * w * (1 - 11 * w)))));
  return {std::log(rest) + logDensity, (rest - 1) / (z * rest), 1 / rest};
}

}  // namespace

Kernel SurrogateProblem::kernelAt(const Vector& x) const {
  Vector parameters = {std::exp(x[kLogVariance]), 0};
  for (size_t k = kFirstLengthscale; k < x.size(); ++k) parameters.push_back(std::exp(x[k]));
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
      data.noise[i] = noise;
    }
    const Evidence evidence = exactEvidence(problem.kernelAt(x), data, {.gradient = true});
    gradient[kMean] = sum(evidence.targetGradient);
    gradient[kLogNoise] = -noise * sum(evidence.noiseGradient);
    // The kernel has its unused shape between the variance and the lengthscales.
    for (size_t k = kLogVariance; k < x.size(); ++k) {
      gradient[k] = -std::exp(x[k]) * evidence.kernelGradient[k == kLogVariance ? 0 : k - 1];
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

LogImprovement::Scores LogImprovement::at(const Points& queries, bool withGradients) const {
  Prediction found = posterior->predict(queries, {.variance = true, .gradients = withGradients}, nullptr);
  const size_t width = withGradients ? queries.inputColumns() : 0;
  Scores scores{std::move(found.mean), std::move(found.meanGradient)};
  for (size_t i = 0; i < queries.count(); ++i) {
    const double sd = std::max(std::sqrt(found.variance[i]), leastSd);
    const Tail tail = improvementTail((threshold - scores.values[i]) / sd);
    const double byVariance = sd > leastSd ? tail.densityShare / (2 * sd * sd) : 0;
    scores.values[i] = std::log(sd) + tail.logValue;
    for (size_t k = i * width; k < (i + 1) * width; ++k) {
      scores.gradients[k] = byVariance * found.varianceGradient[k] - tail.cdfShare / sd * scores.gradients[k];
    }
  }
  return scores;
}

void LogImprovement::climb(std::vector<BoxDescent>& descents) const {
  const size_t width = posterior->inputColumns();
  while (true) {
    checkCancelled();
    Vector rows;
    for (const BoxDescent& descent : descents) {
      if (!descent.finished()) rows.insert(rows.end(), descent.trial().begin(), descent.trial().end());
    }
    if (rows.empty()) return;
    Scores scores = at(Points(rows, width), true);
    for (double& slope : scores.gradients) slope = -slope;
    size_t row = 0;
    for (BoxDescent& descent : descents) {
      if (descent.finished()) continue;
      descent.tell(-scores.values[row], {&scores.gradients[row * width], width});
      ++row;
    }
  }
}

}  // namespace covary
