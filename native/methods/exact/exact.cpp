#include "methods/exact/exact.hpp"

#include <numeric>

#include "methods/jitter.hpp"

namespace covary {
namespace {

// A squared pivot under 1e-13 of its diagonal entry is mostly rounding error.
constexpr JitterPolicy kJitterPolicy{.leastPivot = 1e-13, .firstFraction = 1e-12};
// Floats have nine digits fewer.
constexpr JitterPolicy kSingleJitterPolicy{
    .leastPivot = 1e-6, .firstFraction = 1e-6, .precision = Precision::kSingle};

bool extendFactor(const CovarianceBlocks& covariance, const Observations& data, const ExactPosterior& earlier,
                  Factor& factor) {
  const Backend& backend = earlier.backend();
  const View matrix = factor.matrix();
  const size_t kept = earlier.factor().size() / kLanes * kLanes;
  backend.copy(earlier.factor().matrix().square(0, kept), matrix.square(0, kept), Part::kLower);
  fillLowerTriangle(covariance, *data.inputs, matrix, kept, backend);
  Vector noise(factor.size() - kept);
  for (size_t i = 0; i < noise.size(); ++i) noise[i] = data.noise[kept + i] + earlier.jitter();
  backend.addToDiagonal(matrix.square(kept, noise.size()), noise);
  return factor.factor(kJitterPolicy.leastPivot, kept);
}

// Each block of C⁻¹ is contracted with the kernel's derivatives as soon as it is made, and then dropped.
// `solve` finishes `alpha`.
void contractInverse(const Kernel& kernel, const CovarianceBlocks& covariance, const Points& inputs,
                     const Factor& factor, EvidenceRequest request, const std::function<void()>& solve,
                     const Vector& alpha, Evidence& result) {
  const Backend& backend = *request.backend;
  std::vector<ParameterGradient> partials;
  const Vector negate(alpha.size(), -1);
  const auto begin = [&](size_t blocks) { partials.assign(blocks, ParameterGradient(kernel)); };
  const auto visit = [&](size_t index, size_t row, size_t column, View weights) {
    // An entry below the diagonal stands for its mirror image too, which cancels the ½.
    backend.scaleRowsAddOuter(weights, negate.data(), &alpha[row], &alpha[column]);
    if (row == column) {
      backend.clearAboveDiagonal(weights);
      Vector excess = backend.diagonal(weights, PointRun(inputs, row).real(weights.columns));
      for (size_t j = 0; j < excess.size(); ++j) {
        result.noiseGradient[row + j] = 0.5 * excess[j];
        excess[j] *= -0.5;
      }
      backend.addToDiagonal(weights, excess);
    }
    covariance.contract({inputs, row}, {inputs, column}, weights,
                        {.parameters = &partials[index], .tableWeights = result.tableWeights.data()},
                        Part::kLower);
  };
  factor.visitInverse({std::cref(solve), std::cref(begin), std::cref(visit)}, request.precision);
  for (const ParameterGradient& partial : partials) partial.addTo(result.kernelGradient);
}

Vector inputGradient(const Backend& backend, const CovarianceBlocks& covariance, const Points& inputs,
                     const Factor& factor, const Vector& alpha) {
  const Buffer weights = factor.inverse();
  const Matrix gradient(weights.rows, inputs.inputColumns());
  gradient.fill(0);
  const Vector negate(alpha.size(), -1);
  const Strips strips(weights.rows, backend.taskRows(kLongestSegment, weights.columns));
  backend.forEach(strips.count(), [&](size_t strip) {
    const size_t first = strips.first(strip);
    // A point appears in a row and in a column, which cancels the ½.
    const View rows = weights.rowRange(first, strips.length(strip));
    backend.scaleRowsAddOuter(rows, negate.data(), &alpha[first], alpha.data());
    covariance.contract({inputs, first}, inputs, rows, {.rowInputs = gradient.rowRange(first, rows.rows)});
  });
  Vector rowMajor(inputs.count() * inputs.inputColumns());
  copyRowsOut(gradient, inputs.count(), rowMajor.data());
  return rowMajor;
}

}  // namespace

Evidence exactEvidence(const Kernel& kernel, const Observations& data, EvidenceRequest request,
                       ExactOptions options) {
  const Points& inputs = *data.inputs;
  const size_t count = inputs.count();
  const Backend& backend = *request.backend;
  const auto covariance = backend.covariance(kernel, options.tables);
  auto factor = backend.factor(count);
  const bool extended =
      options.earlier != nullptr && extendFactor(*covariance, data, *options.earlier, *factor);
  const JitterPolicy policy = request.precision == Precision::kSingle ? kSingleJitterPolicy : kJitterPolicy;
  const Jitter jitter = extended
                            ? Jitter{.amount = options.earlier->jitter()}
                            : factorWithJitter(backend, *covariance, inputs, data.noise, policy, *factor);

  Evidence result{.jitter = jitter.amount};
  Vector alpha = data.targets;
  const auto solve = [&] {
    factor->forward(alpha.data());
    result.logLikelihood = -0.5 * (blas::dot(count, alpha.data(), alpha.data()) + factor->logDeterminant() +
                                   static_cast<double>(count) * kLogTwoPi);
    factor->backward(alpha.data());
  };

  if (request.gradient) {
    result.kernelGradient.resize(kernel.parameterCount);
    result.noiseGradient.resize(count);
    if (kernel.tableCount > 0) result.tableWeights.resize(options.tables->values.size());
    contractInverse(kernel, *covariance, inputs, *factor, request, solve, alpha, result);

    ParameterGradient throughJitter(kernel);
    contractJitter(*covariance, inputs, jitter,
                   std::accumulate(result.noiseGradient.begin(), result.noiseGradient.end(), 0.0),
                   {.parameters = &throughJitter, .tableWeights = result.tableWeights.data()});
    throughJitter.addTo(result.kernelGradient);
    if (options.inputGradient)
      result.inputGradient = inputGradient(backend, *covariance, inputs, *factor, alpha);
  } else {
    solve();
  }

  result.targetGradient.resize(count);
  for (size_t i = 0; i < count; ++i) result.targetGradient[i] = -alpha[i];
  if (request.posterior) {
    result.posterior = std::make_shared<ExactPosterior>(backend, kernel, data.inputs, std::move(alpha),
                                                        std::move(factor), jitter.amount);
  }
  return result;
}

Evidence ExactPosterior::withTargets(const Vector& targets) const {
  Vector alpha = targets;
  alpha.resize(padded(targets.size()));
  factor().forward(alpha.data());
  factor().backward(alpha.data());
  Evidence result;
  for (size_t i = 0; i < targets.size(); ++i) result.targetGradient.push_back(-alpha[i]);
  result.posterior = withWeights(std::move(alpha));
  return result;
}

Vector ExactPosterior::precisions() const {
  const std::lock_guard lock(upperTriangle_);
  Vector diagonal = factor().inverseDiagonal();
  diagonal.resize(factor().size());
  return diagonal;
}

}  // namespace covary
