#include "inference/sparse.hpp"

#include <cmath>
#include <numeric>

#include "inference/features.hpp"
#include "inference/jitter.hpp"
#include "inference/kernel_posterior.hpp"
#include "linalg/blas.hpp"
#include "linalg/products.hpp"
#include "runtime/dispatch.hpp"
#include "runtime/thread_pool.hpp"

namespace covary {
namespace {

// K_uu has no noise to steady it, and errors in V grow with its condition number.
constexpr JitterPolicy kJitterPolicy{.leastPivot = 1e-9, .firstFraction = 1e-8};

// symmetric = L⁻ᵀ·symmetric·L⁻¹
void unwhiten(const Cholesky& factor, View symmetric) {
  const Strips strips(symmetric.rows, stripHeight(symmetric.rows));
  const Matrix flipped(symmetric.rows, symmetric.rows);
  const auto solveAndFlip = [&](View source, View target) {
    parallelFor(strips.count(), [&](size_t strip) {
      const View rows = source.rowRange(strips.first(strip), strips.length(strip));
      factor.backwardRows(rows);
      routines().transpose(rows, nullptr, target.columnRange(strips.first(strip), rows.rows));
    });
  };
  solveAndFlip(symmetric, flipped);
  solveAndFlip(flipped, symmetric);
}

// With u the weights' mean, w = L⁻ᵀu and g = ∂ log p / ∂r, the gradient is
//   ∂/∂K_fu = α·wᵀ − Λ⁻¹V·B⁻¹L⁻¹ − 2·diag(g)·V·L⁻¹,   ∂/∂K_uu = L⁻ᵀ(½·(I − B⁻¹ − u·uᵀ) + Vᵀdiag(g)·V)·L⁻¹.
// For VFE g = −1/2Λ, so the first is α·wᵀ + Λ⁻¹K_fu·M for one matrix M = L⁻ᵀ(I − B⁻¹)·L⁻¹.
class SparseModel {
 public:
  SparseModel(const Kernel& kernel, const Observations& data, const Points& inducing, SparseOptions options)
      : kernel_(kernel),
        covariance_(kernel),
        data_(data),
        inducing_(inducing),
        options_(options),
        size_(padded(inducing.count())),
        blocks_(data.inputs->count(), size_),
        factor_(inducing.count()),
        jitter_(factorWithJitter(covariance_, inducing, {}, kJitterPolicy, factor_)),
        missed_(data.targets.size()),
        variances_(data.noise),
        sums_(sumOverBlocks(
            blocks_, size_,
            [this](FeatureSums& sums, size_t first, size_t height) { addBlock(sums, first, height); })),
        weights_(sums_, inducing.count()),
        coefficients_(weights_.mean) {
    factor_.backward(coefficients_.data());
  }

  [[nodiscard]] Evidence evidence() const {
    Evidence result{.logLikelihood = weights_.logLikelihood, .jitter = jitter_.amount};
    if (options_.fitc) return result;
    for (size_t i = 0; i < data_.inputs->count(); ++i)
      result.logLikelihood -= 0.5 * missed_[i] / variances_[i];
    return result;
  }

  void addGradient(Evidence& result) const;

  std::shared_ptr<const Posterior> posterior(std::shared_ptr<const Points> inducing) && {
    return std::make_shared<KernelPosterior>(kernel_, std::move(inducing), std::move(coefficients_),
                                             std::move(factor_), std::move(weights_.precision));
  }

 private:
  struct Share {
    ParameterGradient parameters;
    Matrix inducing;
    Matrix curvature;  // the lower triangle of Vᵀdiag(g)·V, for FITC
  };

  void addBlock(FeatureSums& sums, size_t first, size_t height) {
    const PointRun rows(*data_.inputs, first);
    const Matrix features(height, size_);
    covariance_.fill(rows, inducing_, features);
    factor_.forwardRows(features);
    covariance_.fillDiagonal(rows, height, &missed_[first]);
    routines().addRowProducts(-1, features, features, &missed_[first]);
    if (options_.fitc) {
      for (size_t i = first; i < first + height; ++i) variances_[i] += std::max(missed_[i], 0.0);
    }
    sums.add(features, &variances_[first], &data_.targets[first], rows.real(height));
  }

  [[nodiscard]] Share makeShare() const {
    const size_t curvatureSize = options_.fitc ? size_ : 0;
    Share share{
        ParameterGradient(kernel_), {size_, inducing_.inputColumns()}, {curvatureSize, curvatureSize}};
    share.inducing.fill(0);
    share.curvature.fill(0);
    return share;
  }

  [[nodiscard]] Contraction into(Share& share) const {
    return {.parameters = &share.parameters,
            .rowInputs = options_.inducingGradient ? share.inducing : View{}};
  }

  void contractBlock(View middle, size_t first, size_t height, Share& share, Evidence& result) const;
  void contractInducing(View inversePrecision, const std::vector<Share>& shares, Share& own) const;

  const Kernel& kernel_;
  Covariance covariance_;
  const Observations& data_;
  const Points& inducing_;
  SparseOptions options_;
  size_t size_;
  RowBlocks blocks_;
  Cholesky factor_;
  Jitter jitter_;
  Vector missed_;
  Vector variances_;
  FeatureSums sums_;
  WeightPosterior weights_;
  Vector coefficients_;
};

// `middle` is B⁻¹ for FITC and M for VFE.
void SparseModel::contractBlock(View middle, size_t first, size_t height, Share& share,
                                Evidence& result) const {
  const PointRun rows(*data_.inputs, first);
  const Matrix features(height, size_);
  const Matrix weights(height, size_);
  Vector alpha(height);
  Vector spread(height);
  covariance_.fill(rows, inducing_, features);
  blas::multiplyVector(features, blas::Transpose::kNo, coefficients_.data(), 0, alpha.data());
  if (options_.fitc) {
    factor_.forwardRows(features);
  } else {
    covariance_.fillDiagonal(rows, height, spread.data());
  }
  multiply(1, features, middle, 0, weights);
  // For VFE this leaves vᵀB⁻¹v + r, and the second term is what the penalty adds to the noise's slope.
  routines().addRowProducts(options_.fitc ? 1 : -1, features, weights, spread.data());

  Vector scale(height);
  Vector missedSlope(height);
  for (size_t i = 0; i < rows.real(height); ++i) {
    const double variance = variances_[first + i];
    alpha[i] = (data_.targets[first + i] - alpha[i]) / variance;
    result.targetGradient[first + i] = -alpha[i];
    result.noiseGradient[first + i] = noiseSlope(alpha[i], spread[i], variance);
    missedSlope[i] = options_.fitc ? result.noiseGradient[first + i] : -0.5 / variance;
    scale[i] = options_.fitc ? 1 : 1 / variance;
  }

  const Matrix flipped(size_, height);
  if (options_.fitc) {
    const Matrix scaled(size_, height);
    routines().transpose(features, nullptr, flipped);
    routines().transpose(features, missedSlope.data(), scaled);
    multiplyLower(1, scaled, flipped, 1, share.curvature);
    for (size_t j = 0; j < size_; ++j) {
      for (size_t i = 0; i < height; ++i) {
        weights(i, j) = -weights(i, j) / variances_[first + i] - 2 * missedSlope[i] * features(i, j);
      }
    }
    factor_.backwardRows(weights);
  }
  routines().scaleRowsAddOuter(weights, scale.data(), alpha.data(), coefficients_.data());
  routines().transpose(weights, nullptr, flipped);
  covariance_.contract(inducing_, rows, flipped, into(share));
  covariance_.contractDiagonal(rows, height, missedSlope.data(), {.parameters = &share.parameters});
}

void SparseModel::contractInducing(View inversePrecision, const std::vector<Share>& shares,
                                   Share& own) const {
  const Matrix weights(size_, size_);
  for (size_t j = 0; j < size_; ++j) {
    for (size_t i = j; i < size_; ++i) {
      weights(i, j) = 0.5 * ((i == j ? 1 : 0) - inversePrecision(i, j) - weights_.mean[i] * weights_.mean[j]);
      if (!options_.fitc) weights(i, j) -= 0.5 * sums_.gram(i, j);
    }
    for (const Share& share : shares) {
      for (size_t i = j; i < share.curvature.rows; ++i) weights(i, j) += share.curvature(i, j);
    }
  }
  mirrorLower(weights);
  unwhiten(factor_, weights);
  covariance_.contract(inducing_, inducing_, weights, into(own));
  // Each inducing point appears in a row and in a column.
  for (size_t c = 0; c < own.inducing.columns; ++c) {
    for (size_t i = 0; i < size_; ++i) own.inducing(i, c) *= 2;
  }
  double trace = 0;
  for (size_t i = 0; i < inducing_.count(); ++i) trace += weights(i, i);
  contractJitter(covariance_, inducing_, jitter_, trace, {.parameters = &own.parameters});
}

void SparseModel::addGradient(Evidence& result) const {
  result.targetGradient.resize(data_.inputs->count());
  result.noiseGradient.resize(data_.inputs->count());
  const Matrix inversePrecision = weights_.precision.inverse();
  const Matrix reduction(options_.fitc ? 0 : size_, options_.fitc ? 0 : size_);
  if (!options_.fitc) {
    for (size_t j = 0; j < size_; ++j) {
      for (size_t i = 0; i < size_; ++i) reduction(i, j) = (i == j ? 1 : 0) - inversePrecision(i, j);
    }
    unwhiten(factor_, reduction);
  }

  std::vector<Share> shares;
  for (size_t share = 0; share < blocks_.shares(); ++share) shares.push_back(makeShare());
  blocks_.forEach([&](size_t share, size_t first, size_t height) {
    contractBlock(options_.fitc ? inversePrecision : reduction, first, height, shares[share], result);
  });
  Share total = makeShare();
  contractInducing(inversePrecision, shares, total);

  result.kernelGradient.resize(kernel_.parameterCount);
  total.parameters.addTo(result.kernelGradient);
  for (const Share& share : shares) {
    share.parameters.addTo(result.kernelGradient);
    for (size_t c = 0; c < total.inducing.columns; ++c) {
      for (size_t i = 0; i < size_; ++i) total.inducing(i, c) += share.inducing(i, c);
    }
  }
  if (!options_.inducingGradient) return;
  result.pointGradient.resize(inducing_.count() * inducing_.inputColumns());
  copyRowsOut(total.inducing, inducing_.count(), result.pointGradient.data());
}

}  // namespace

Evidence sparseEvidence(const Kernel& kernel, const Observations& data,
                        std::shared_ptr<const Points> inducing, EvidenceRequest request,
                        SparseOptions options) {
  SparseModel model(kernel, data, *inducing, options);
  Evidence result = model.evidence();
  if (request.gradient) model.addGradient(result);
  if (request.posterior) result.posterior = std::move(model).posterior(std::move(inducing));
  return result;
}

std::vector<int32_t> selectByVariance(const Kernel& kernel, const Points& candidates, size_t count) {
  const Covariance covariance(kernel);
  const size_t rows = padded(candidates.count());
  Vector variances(rows);
  covariance.fillDiagonal(candidates, rows, variances.data());
  // Counting each pick as a slightly noisy observation keeps the picks spread out after a smooth kernel has
  // run out of rank.
  const double nugget =
      1e-6 * std::accumulate(variances.begin(), variances.end(), 0.0) / real(candidates.count());

  // A pivoted Cholesky factorisation, a column for each pick.
  const Matrix factor(rows, count);
  const Strips strips(rows, 1024);
  Vector pivotRow(count);
  std::vector<int32_t> picks;
  for (size_t j = 0; j < count; ++j) {
    // Ties, as at the first pick, go to the earliest candidate and not to rounding.
    size_t pick = 0;
    for (size_t i = 1; i < candidates.count(); ++i) {
      if (variances[i] > variances[pick] + 1e-6 * nugget) pick = i;
    }
    picks.push_back(static_cast<int32_t>(pick));
    const double scale = 1 / std::sqrt(std::max(variances[pick], 0.0) + nugget);
    for (size_t p = 0; p < j; ++p) pivotRow[p] = -factor(pick, p);
    parallelFor(strips.count(), [&](size_t strip) {
      const size_t first = strips.first(strip);
      const View part = factor.rowRange(first, strips.length(strip));
      covariance.fill({candidates, first}, {candidates, pick}, part.columnRange(j, 1));
      blas::multiplyVector(part.columnRange(0, j), blas::Transpose::kNo, pivotRow.data(), 1, part.column(j));
      for (size_t i = 0; i < part.rows; ++i) {
        part(i, j) *= scale;
        variances[first + i] -= part(i, j) * part(i, j);
      }
    });
    variances[pick] = -HUGE_VAL;
  }
  return picks;
}

}  // namespace covary
