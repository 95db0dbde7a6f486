#include "inference/exact.hpp"

#include <numeric>

#include "inference/jitter.hpp"
#include "linalg/blas.hpp"
#include "linalg/products.hpp"
#include "runtime/dispatch.hpp"
#include "runtime/thread_pool.hpp"

namespace covary {
namespace {

// A squared pivot under 1e-13 of its diagonal entry is mostly rounding error.
constexpr JitterPolicy kJitterPolicy{.leastPivot = 1e-13, .firstFraction = 1e-12};

bool extendFactor(const Covariance& covariance, const Observations& data, const ExactPosterior& earlier,
                  Cholesky& factor) {
  const View matrix = factor.matrix();
  const View known = earlier.factor().matrix();
  const size_t kept = earlier.factor().size() / kLanes * kLanes;
  for (size_t j = 0; j < kept; ++j) std::copy(&known(j, j), known.column(j) + kept, &matrix(j, j));
  fillLowerTriangle(covariance, *data.inputs, matrix, kept);
  for (size_t i = kept; i < factor.size(); ++i) matrix(i, i) += data.noise[i] + earlier.jitter();
  return factor.factor(kJitterPolicy.leastPivot, kept);
}

// Each block of C⁻¹ is contracted with the kernel's derivatives as soon as it is made, and then dropped.
void contractInverse(const Kernel& kernel, const Covariance& covariance, const Points& inputs,
                     const InverseBlocks& inverse, const Vector& alpha, Evidence& result) {
  const auto& blocks = inverse.blocks();
  std::vector<ParameterGradient> partials(blocks.size(), ParameterGradient(kernel));
  const Vector negate(alpha.size(), -1);
  parallelFor(blocks.size(), [&](size_t index) {
    const auto& block = blocks[index];
    // An entry below the diagonal stands for its mirror image too, which cancels the ½.
    const Matrix weights = inverse.compute(block);
    routines().scaleRowsAddOuter(weights, negate.data(), &alpha[block.row], &alpha[block.column]);
    if (block.row == block.column) {
      for (size_t j = 0; j < PointRun(inputs, block.row).real(block.width); ++j) {
        std::fill(&weights(j - j % kLanes, j), &weights(j, j), 0);
        result.noiseGradient[block.row + j] = weights(j, j) *= 0.5;
      }
    }
    covariance.contract({inputs, block.row}, {inputs, block.column}, weights,
                        {.parameters = &partials[index], .tableWeights = result.tableWeights.data()},
                        Part::kLower);
  });
  for (const ParameterGradient& partial : partials) partial.addTo(result.kernelGradient);
}

Vector inputGradient(const Covariance& covariance, const Points& inputs, const Cholesky& factor,
                     const Vector& alpha) {
  const Matrix weights = factor.inverse();
  const Matrix gradient(weights.rows, inputs.inputColumns());
  gradient.fill(0);
  const Vector negate(alpha.size(), -1);
  const Strips strips(weights.rows, kLongestSegment);
  parallelFor(strips.count(), [&](size_t strip) {
    const size_t first = strips.first(strip);
    // A point appears in a row and in a column, which cancels the ½.
    const View rows = weights.rowRange(first, strips.length(strip));
    routines().scaleRowsAddOuter(rows, negate.data(), &alpha[first], alpha.data());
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
  const Covariance covariance(kernel, options.tables);
  Cholesky factor(count);
  const bool extended =
      options.earlier != nullptr && extendFactor(covariance, data, *options.earlier, factor);
  const Jitter jitter = extended ? Jitter{.amount = options.earlier->jitter()}
                                 : factorWithJitter(covariance, inputs, data.noise, kJitterPolicy, factor);

  Evidence result{.jitter = jitter.amount};
  Vector alpha = data.targets;
  const auto solve = [&] {
    factor.forward(alpha.data());
    result.logLikelihood = -0.5 * (blas::dot(count, alpha.data(), alpha.data()) + factor.logDeterminant() +
                                   static_cast<double>(count) * kLogTwoPi);
    factor.backward(alpha.data());
  };

  if (request.gradient) {
    result.kernelGradient.resize(kernel.parameterCount);
    result.noiseGradient.resize(count);
    if (kernel.tableCount > 0) result.tableWeights.resize(options.tables->values.size());
    contractInverse(kernel, covariance, inputs, InverseBlocks(factor, solve), alpha, result);

    ParameterGradient throughJitter(kernel);
    contractJitter(covariance, inputs, jitter,
                   std::accumulate(result.noiseGradient.begin(), result.noiseGradient.end(), 0.0),
                   {.parameters = &throughJitter, .tableWeights = result.tableWeights.data()});
    throughJitter.addTo(result.kernelGradient);
    if (options.inputGradient) result.pointGradient = inputGradient(covariance, inputs, factor, alpha);
  } else {
    solve();
  }

  result.targetGradient.resize(count);
  for (size_t i = 0; i < count; ++i) result.targetGradient[i] = -alpha[i];
  if (request.posterior) {
    result.posterior = std::make_shared<ExactPosterior>(kernel, data.inputs, std::move(alpha),
                                                        std::move(factor), jitter.amount);
  }
  return result;
}

Vector ExactPosterior::precisions() const {
  const std::lock_guard lock(upperTriangle_);
  Vector diagonal = InverseBlocks(factor()).diagonal();
  diagonal.resize(factor().size());
  return diagonal;
}

}  // namespace covary
