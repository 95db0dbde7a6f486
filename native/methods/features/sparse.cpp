#include "methods/features/sparse.hpp"

#include <cmath>
#include <numeric>

#include "linalg/products.hpp"
#include "methods/features/features.hpp"
#include "methods/jitter.hpp"
#include "methods/kernel_posterior.hpp"

namespace covary {
namespace {

// K_uu has no noise to steady it, and errors in V grow with its condition number.
constexpr JitterPolicy kJitterPolicy{.leastPivot = 1e-9, .firstFraction = 1e-8};
// K_uu is always factored in doubles, but solving with it in floats needs it better conditioned. With less
// jitter, rounding spoils the gradient; with more, the jitter passes for noise.
constexpr JitterPolicy kSingleJitterPolicy{.leastPivot = 1e-6, .firstFraction = 1e-6};

// symmetric = L⁻ᵀ·symmetric·L⁻¹
void unwhiten(const Backend& backend, const Factor& factor, View symmetric) {
  const Strips strips(symmetric.rows, backend.taskRows(stripHeight(symmetric.rows), symmetric.rows));
  const Buffer flipped = backend.matrix(symmetric.rows, symmetric.rows);
  const auto solveAndFlip = [&](View source, View target) {
    backend.forEach(strips.count(), [&](size_t strip) {
      const View rows = source.rowRange(strips.first(strip), strips.length(strip));
      factor.backwardRows(rows);
      backend.transpose(rows, nullptr, target.columnRange(strips.first(strip), rows.rows));
    });
  };
  solveAndFlip(symmetric, flipped);
  solveAndFlip(flipped, symmetric);
}

class SparsePosterior final : public KernelPosterior {
 public:
  SparsePosterior(const Backend& backend, const Kernel& kernel, std::shared_ptr<const Points> inducing,
                  Vector weights, std::unique_ptr<Factor> factor, std::unique_ptr<Factor> uncertainty,
                  std::shared_ptr<const Points> inputs, Vector variances)
      : KernelPosterior(backend, kernel, std::move(inducing), std::move(weights), std::move(factor),
                        std::move(uncertainty)),
        inputs_(std::move(inputs)),
        variances_(std::move(variances)) {}

  [[nodiscard]] size_t targetCount() const override { return inputs_->count(); }

  // The weights are L⁻ᵀB⁻¹L⁻¹·K_uf·Λ⁻¹y, which takes O(nm) time.
  [[nodiscard]] Evidence withTargets(const Vector& targets) const override {
    Vector scaled(padded(targets.size()));
    for (size_t i = 0; i < targets.size(); ++i) scaled[i] = targets[i] / variances_[i];
    Vector weights(padded(centres().count()));
    const auto covariance = backend().covariance(kernel(), nullptr);
    const Strips strips(centres().count(), backend().taskRows(32, targets.size()));
    backend().forEach(strips.count(), [&](size_t strip) {
      const size_t first = strips.first(strip);
      covariance->expand(*inputs_, scaled.data(), {centres(), first}, strips.length(strip), &weights[first]);
    });
    factor().forward(weights.data());
    uncertainty().forward(weights.data());
    uncertainty().backward(weights.data());
    factor().backward(weights.data());

    Evidence result;
    result.posterior = withWeights(std::move(weights));
    result.targetGradient = result.posterior->predict(*inputs_, {}, nullptr).mean;
    for (size_t i = 0; i < targets.size(); ++i)
      result.targetGradient[i] = result.targetGradient[i] / variances_[i] - scaled[i];
    return result;
  }

 private:
  std::shared_ptr<const Points> inputs_;
  Vector variances_;
};

// With u the weights' mean, w = L⁻ᵀu and g = ∂ log p / ∂r, the gradient is
//   ∂/∂K_fu = α·wᵀ − Λ⁻¹V·B⁻¹L⁻¹ − 2·diag(g)·V·L⁻¹,   ∂/∂K_uu = L⁻ᵀ(½·(I − B⁻¹ − u·uᵀ) + Vᵀdiag(g)·V)·L⁻¹.
// For VFE g = −1/2Λ, so the first is α·wᵀ + Λ⁻¹K_fu·M for one matrix M = L⁻ᵀ(I − B⁻¹)·L⁻¹. That product
// cancels more digits than floats have, so single precision keeps to the general form.
class SparseModel {
 public:
  SparseModel(const Kernel& kernel, const Observations& data, const Points& inducing, EvidenceRequest request,
              SparseOptions options)
      : backend_(*request.backend),
        request_(request),
        precision_(request.precision),
        kernel_(kernel),
        covariance_(backend_.covariance(kernel, nullptr)),
        data_(data),
        inducing_(inducing),
        options_(options),
        size_(padded(inducing.count())),
        blocks_(backend_, data.inputs->count(), size_, precision_),
        factor_(backend_.factor(inducing.count())),
        jitter_(factorWithJitter(backend_, *covariance_, inducing, {},
                                 precision_ == Precision::kSingle ? kSingleJitterPolicy : kJitterPolicy,
                                 *factor_)),
        whiten_(factor_->forwardSolver(data.inputs->count(), precision_)),
        missed_(data.targets.size()),
        variances_(data.noise),
        sums_(sumOverBlocks(
            blocks_, size_,
            [this](FeatureSums& sums, size_t first, size_t height) { addBlock(sums, first, height); })),
        weights_(sums_, inducing.count()),
        coefficients_(weights_.mean) {
    factor_->backward(coefficients_.data());
  }

  [[nodiscard]] Evidence evidence() const {
    Evidence result{.logLikelihood = weights_.logLikelihood, .jitter = jitter_.amount};
    if (options_.fitc) return result;
    for (size_t i = 0; i < data_.inputs->count(); ++i)
      result.logLikelihood -= 0.5 * missed_[i] / variances_[i];
    return result;
  }

  // The gradient, the marginals or both, as requested.
  void addRowResults(Evidence& result) const;

  std::shared_ptr<const Posterior> posterior(std::shared_ptr<const Points> inducing) && {
    return std::make_shared<SparsePosterior>(backend_, kernel_, std::move(inducing), std::move(coefficients_),
                                             std::move(factor_), std::move(weights_.precision), data_.inputs,
                                             std::move(variances_));
  }

 private:
  struct Share {
    ParameterGradient parameters;
    Matrix inducing;
    Buffer curvature;  // the lower triangle of Vᵀdiag(g)·V, for FITC
  };

  void addBlock(FeatureSums& sums, size_t first, size_t height) {
    const PointRun rows(*data_.inputs, first);
    const Buffer features = backend_.matrix(height, size_);
    covariance_->fill(rows, inducing_, features);
    whiten_(features);
    covariance_->fillDiagonal(rows, height, &missed_[first]);
    backend_.addRowProducts(-1, features, features, &missed_[first]);
    if (options_.fitc) {
      for (size_t i = first; i < first + height; ++i) variances_[i] += std::max(missed_[i], 0.0);
    }
    sums.add(features, &variances_[first], &data_.targets[first], rows.real(height), precision_);
  }

  [[nodiscard]] bool usesGeneralForm() const { return options_.fitc || precision_ == Precision::kSingle; }

  [[nodiscard]] Share makeShare() const {
    const size_t curvatureSize = options_.fitc ? size_ : 0;
    Share share{ParameterGradient(kernel_),
                {size_, inducing_.inputColumns()},
                backend_.matrix(curvatureSize, curvatureSize)};
    share.inducing.fill(0);
    backend_.clear(share.curvature);
    return share;
  }

  [[nodiscard]] Contraction into(Share& share) const {
    return {.parameters = &share.parameters,
            .rowInputs = options_.inducingGradient ? share.inducing : View{}};
  }

  void contractBlock(const Multiplier& middle, size_t first, size_t height, Share& share,
                     Evidence& result) const;
  void writeInputGradient(PointRun rows, View weights, Vector missedSlope, Evidence& result) const;
  void contractInducing(View inversePrecision, const std::vector<Share>& shares, Share& own) const;

  const Backend& backend_;
  EvidenceRequest request_;
  Precision precision_;
  const Kernel& kernel_;
  std::unique_ptr<CovarianceBlocks> covariance_;
  const Observations& data_;
  const Points& inducing_;
  SparseOptions options_;
  size_t size_;
  RowBlocks blocks_;
  std::unique_ptr<Factor> factor_;
  Jitter jitter_;
  RowSolver whiten_;
  Vector missed_;
  Vector variances_;
  FeatureSums sums_;
  WeightPosterior weights_;
  Vector coefficients_;
};

// `middle` multiplies by B⁻¹ in the general form, and otherwise by M.
void SparseModel::contractBlock(const Multiplier& middle, size_t first, size_t height, Share& share,
                                Evidence& result) const {
  const PointRun rows(*data_.inputs, first);
  const Buffer features = backend_.matrix(height, size_);
  const Buffer weights = backend_.matrix(height, size_);
  Vector alpha(height);
  Vector spread(height);
  covariance_->fill(rows, inducing_, features);
  backend_.multiplyVector(features, blas::Transpose::kNo, coefficients_.data(), 0, alpha.data());
  const bool general = usesGeneralForm();
  if (general) {
    whiten_(features);
    if (!options_.fitc) std::copy_n(&missed_[first], height, spread.begin());
  } else {
    covariance_->fillDiagonal(rows, height, spread.data());
  }
  middle(features, weights);
  // For VFE this leaves vᵀB⁻¹v + r, and the second term is what the penalty adds to the noise's slope.
  backend_.addRowProducts(general ? 1 : -1, features, weights, spread.data());

  Vector scale(height);
  Vector missedSlope(height);
  for (size_t i = 0; i < rows.real(height); ++i) {
    const double variance = variances_[first + i];
    alpha[i] = (data_.targets[first + i] - alpha[i]) / variance;
    result.targetGradient[first + i] = -alpha[i];
    result.noiseGradient[first + i] = noiseSlope(alpha[i], spread[i], variance);
    missedSlope[i] = options_.fitc ? result.noiseGradient[first + i] : -0.5 / variance;
    scale[i] = (general ? -1 : 1) / variance;
    if (!request_.marginals) continue;
    const double missed = options_.fitc ? 0 : missed_[first + i];
    result.precisions[first + i] = (1 - (spread[i] - missed) / variance) / variance;
    result.missed[first + i] = missed;
  }
  if (!request_.gradient) return;

  const Buffer flipped = backend_.matrix(size_, height);
  if (options_.fitc) {
    const Buffer scaled = backend_.matrix(size_, height);
    backend_.transpose(features, nullptr, flipped);
    backend_.transpose(features, missedSlope.data(), scaled);
    backend_.addLowerProduct(1, scaled, flipped, share.curvature, precision_);
  }
  if (general) {
    Vector pull(height);
    for (size_t i = 0; i < height; ++i) pull[i] = -2 * missedSlope[i];
    backend_.combineRows(weights, scale.data(), features, pull.data());
    factor_->backwardRows(weights, precision_);
    std::fill_n(scale.begin(), rows.real(height), 1);
  }
  backend_.scaleRowsAddOuter(weights, scale.data(), alpha.data(), coefficients_.data());
  backend_.transpose(weights, nullptr, flipped);
  covariance_->contract(inducing_, rows, flipped, into(share));
  covariance_->contractDiagonal(rows, height, missedSlope.data(), {.parameters = &share.parameters});
  if (request_.inputGradient) writeInputGradient(rows, weights, missedSlope, result);
}

void SparseModel::writeInputGradient(PointRun rows, View weights, Vector missedSlope,
                                     Evidence& result) const {
  const size_t columns = inducing_.inputColumns();
  const Matrix gradient(weights.rows, columns);
  gradient.fill(0);
  covariance_->contract(rows, inducing_, weights, {.rowInputs = gradient});
  // Both points of k(x, x) move.
  for (double& slope : missedSlope) slope *= 2;
  covariance_->contractDiagonal(rows, weights.rows, missedSlope.data(), {.rowInputs = gradient});
  copyRowsOut(gradient, rows.real(weights.rows), &result.inputGradient[rows.first * columns]);
}

void SparseModel::contractInducing(View inversePrecision, const std::vector<Share>& shares,
                                   Share& own) const {
  const Buffer weights = backend_.matrix(size_, size_);
  const Vector minusHalves(size_, -0.5);
  Vector scaledMean = weights_.mean;
  for (double& value : scaledMean) value *= -0.5;
  backend_.copy(inversePrecision, weights);
  backend_.addToDiagonal(weights, Vector(size_, -1));
  backend_.scaleRowsAddOuter(weights, minusHalves.data(), scaledMean.data(), weights_.mean.data());
  if (options_.fitc) {
    for (const Share& share : shares) backend_.add(1, share.curvature, weights, Part::kLower);
  } else {
    backend_.add(-0.5, sums_.gram, weights, Part::kLower);
  }
  backend_.mirrorLower(weights);
  unwhiten(backend_, *factor_, weights);
  covariance_->contract(inducing_, inducing_, weights, into(own));
  // Each inducing point appears in a row and in a column.
  for (size_t c = 0; c < own.inducing.columns; ++c) {
    for (size_t i = 0; i < size_; ++i) own.inducing(i, c) *= 2;
  }
  const Vector diagonal = backend_.diagonal(weights, inducing_.count());
  const double trace = std::accumulate(diagonal.begin(), diagonal.end(), 0.0);
  contractJitter(*covariance_, inducing_, jitter_, trace, {.parameters = &own.parameters});
}

void SparseModel::addRowResults(Evidence& result) const {
  const size_t count = data_.inputs->count();
  result.targetGradient.resize(count);
  result.noiseGradient.resize(count);
  if (request_.marginals) {
    result.precisions.resize(count);
    result.missed.resize(count);
  }
  if (request_.inputGradient) result.inputGradient.resize(count * inducing_.inputColumns());
  const Buffer inversePrecision = weights_.precision->inverse();
  const size_t reductionSize = usesGeneralForm() ? 0 : size_;
  const Buffer reduction = backend_.matrix(reductionSize, reductionSize);
  if (!usesGeneralForm()) {
    backend_.clear(reduction);
    backend_.add(-1, inversePrecision, reduction);
    backend_.addToDiagonal(reduction, Vector(size_, 1));
    unwhiten(backend_, *factor_, reduction);
  }
  const Multiplier middle = backend_.multiplier(usesGeneralForm() ? inversePrecision : reduction, precision_);

  std::vector<Share> shares;
  shares.reserve(blocks_.shares());
  for (size_t share = 0; share < blocks_.shares(); ++share) shares.push_back(makeShare());
  blocks_.forEach([&](size_t share, size_t first, size_t height) {
    contractBlock(middle, first, height, shares[share], result);
  });
  if (!request_.gradient) return;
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
  SparseModel model(kernel, data, *inducing, request, options);
  Evidence result = model.evidence();
  if (request.gradient || request.marginals) model.addRowResults(result);
  if (request.posterior) result.posterior = std::move(model).posterior(std::move(inducing));
  return result;
}

}  // namespace covary
