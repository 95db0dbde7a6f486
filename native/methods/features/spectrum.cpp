#include "methods/features/spectrum.hpp"

#include <cmath>
#include <numbers>

#include "methods/features/features.hpp"

namespace covary {
namespace {

using blas::Transpose;

// A row for each frequency, in half turns per unit.
Matrix toHalfTurns(const SpectralPoints& points) {
  Matrix halfTurns(padded(points.variances.size()), points.origin.size());
  halfTurns.fill(0);
  for (size_t r = 0; r < points.variances.size(); ++r) {
    for (size_t c = 0; c < halfTurns.columns; ++c) {
      halfTurns(r, c) = points.frequencies[r * halfTurns.columns + c] / std::numbers::pi;
    }
  }
  return halfTurns;
}

// Φ = [cosines, sines], without the amplitudes D. The features proper are Φ·D.
class Basis {
 public:
  Basis(const Backend& backend, const SpectralPoints& points)
      : backend_(backend),
        count_(points.variances.size()),
        origin_(points.origin),
        hostHalfTurns_(toHalfTurns(points)),
        halfTurns_(backend.fromHost(hostHalfTurns_)),
        amplitudes_(padded(2 * count_)) {
    for (size_t r = 0; r < count_; ++r)
      amplitudes_[r] = amplitudes_[count_ + r] = std::sqrt(points.variances[r]);
  }

  [[nodiscard]] const Backend& backend() const { return backend_; }
  [[nodiscard]] size_t count() const { return count_; }
  [[nodiscard]] size_t size() const { return amplitudes_.size(); }
  [[nodiscard]] size_t inputColumns() const { return origin_.size(); }
  [[nodiscard]] const Vector& amplitudes() const { return amplitudes_; }

  struct Block {
    Buffer offsets;  // the points less the origin
    Buffer waves;    // Φ, zero in the padding
  };

  [[nodiscard]] Block evaluate(PointRun points, size_t height) const {
    Block block{backend_.matrix(height, origin_.size()), backend_.matrix(height, size())};
    backend_.subtractRow(backend_.coordinates(points.set).rowRange(points.first, height), origin_.data(),
                         block.offsets);
    const Buffer phases = backend_.matrix(height, halfTurns_.rows);
    backend_.multiply(block.offsets, halfTurns_, phases);
    backend_.cosinesAndSines(phases, block.waves.columnRange(0, count_),
                             block.waves.columnRange(count_, count_));
    backend_.clear(block.waves.columnRange(2 * count_, size() - 2 * count_));
    backend_.clear(block.waves.rowRange(points.real(height), height - points.real(height)));
    return block;
  }

  // Turns derivatives in Φ into derivatives in the phases, which overwrite the first half of them.
  [[nodiscard]] View toPhaseSlopes(View waves, View slopes) const {
    backend_.toAngleSlopes(waves.columnRange(0, count_), waves.columnRange(count_, count_), slopes,
                           slopes.columnRange(count_, count_));
    return slopes.columnRange(0, count_);
  }

  // Given derivatives in Φ, writes those in the points.
  void writeInputGradient(View waves, View slopes, size_t rows, double* rowMajor) const {
    const Matrix gradient(waves.rows, origin_.size());
    backend_.multiplyToHost(std::numbers::pi, toPhaseSlopes(waves, slopes), Transpose::kNo,
                            halfTurns_.rowRange(0, count_), 0, gradient);
    copyRowsOut(gradient, rows, rowMajor);
  }

  void applyAmplitudes(View rows) const { backend_.scale(rows, nullptr, amplitudes_.data()); }

 private:
  const Backend& backend_;
  size_t count_;
  Vector origin_;
  Matrix hostHalfTurns_;
  Buffer halfTurns_;
  Vector amplitudes_;
};

class SpectrumPosterior : public Posterior {
 public:
  SpectrumPosterior(Basis basis, Vector coefficients, std::unique_ptr<Factor> precision,
                    std::vector<int32_t> summands)
      : basis_(std::move(basis)),
        coefficients_(std::move(coefficients)),
        precision_(std::move(precision)),
        summands_(std::move(summands)) {}

  [[nodiscard]] Prediction predict(const Points& queries, PredictionRequest request,
                                   const Tables* /*tables*/) const override {
    const Backend& backend = basis_.backend();
    Prediction result(queries, request);
    const size_t rows = padded(queries.count());
    const Buffer allWhitened = backend.matrix(request.covariance ? rows : 0, basis_.size());
    const Strips strips(rows, backend.taskRows(240, basis_.size()), 24);
    backend.forEach(strips.count(), [&](size_t strip) {
      const size_t first = strips.first(strip);
      predictStrip({queries, first}, strips.length(strip), request,
                   request.covariance ? allWhitened.rowRange(first, strips.length(strip)) : View{}, result);
    });
    if (request.covariance) {
      const Buffer joint = backend.matrix(rows, rows);
      backend.clear(joint);
      backend.addGram(1, allWhitened, joint);
      result.setCovariance(backend.toHost(joint));
    }
    return result;
  }

  [[nodiscard]] size_t inputColumns() const override { return basis_.inputColumns(); }
  [[nodiscard]] double queryCost(PredictionRequest request) const override {
    return real(basis_.size()) * (50 + (request.variance ? real(basis_.size()) : 0)) *
               (request.gradients ? 3 : 1) +
           basis_.backend().waitingCost();
  }
  [[nodiscard]] size_t bytes() const override { return precision_->bytes(); }

 private:
  void predictStrip(PointRun queries, size_t height, PredictionRequest request, View keptRows,
                    Prediction& result) const {
    const Backend& backend = basis_.backend();
    const size_t count = queries.real(height);
    const size_t gradientStart = queries.first * inputColumns();
    const Basis::Block block = basis_.evaluate(queries, height);
    for (size_t r = 0; request.term && r < summands_.size(); ++r) {
      if (static_cast<size_t>(summands_[r]) == *request.term) continue;
      for (const size_t wave : {r, basis_.count() + r}) backend.clear(block.waves.columnRange(wave, 1));
    }
    backend.multiplyVector(block.waves.rowRange(0, count), Transpose::kNo, coefficients_.data(), 0,
                           &result.mean[queries.first]);
    const Buffer work = backend.matrix(height, basis_.size());
    if (request.gradients) {
      backend.setOuter(work, Vector(height, 1).data(), coefficients_.data());
      basis_.writeInputGradient(block.waves, work, count, &result.meanGradient[gradientStart]);
    }
    if (!request.variance) return;

    backend.copy(block.waves, work);
    basis_.applyAmplitudes(work);
    precision_->forwardRows(work);
    backend.copy(work, keptRows);
    Vector variances(height);
    backend.addRowProducts(1, work, work, variances.data());
    std::copy_n(variances.begin(), count, &result.variance[queries.first]);
    if (!request.gradients) return;

    precision_->backwardRows(work);
    basis_.applyAmplitudes(work);
    basis_.writeInputGradient(block.waves, work, count, &result.varianceGradient[gradientStart]);
    for (size_t i = 0; i < count * inputColumns(); ++i) result.varianceGradient[gradientStart + i] *= 2;
  }

  Basis basis_;
  Vector coefficients_;
  std::unique_ptr<Factor> precision_;
  std::vector<int32_t> summands_;
};

// ∂ log p / ∂Φ = α·wᵀ − Λ⁻¹Φ·S, with w the coefficients' mean and S = D·B⁻¹·D their covariance.
void addGradient(const Basis& basis, const Observations& data, const RowBlocks& blocks,
                 const WeightPosterior& weights, const Vector& coefficients, Precision precision,
                 Evidence& result) {
  const Backend& backend = basis.backend();
  const Buffer inversePrecision = weights.precision->inverse();
  const Vector variances = backend.diagonal(inversePrecision, 2 * basis.count());
  result.amplitudeGradient.resize(basis.count());
  for (size_t j = 0; j < 2 * basis.count(); ++j) {
    result.amplitudeGradient[j % basis.count()] +=
        0.5 * (weights.mean[j] * weights.mean[j] + variances[j] - 1);
  }
  backend.scale(inversePrecision, basis.amplitudes().data(), basis.amplitudes().data());
  const Multiplier timesCovariance = backend.multiplier(inversePrecision, precision);

  result.targetGradient.resize(data.inputs->count());
  result.noiseGradient.resize(data.inputs->count());
  const size_t columns = basis.inputColumns();
  std::vector<Vector> shares(blocks.shares(), Vector(basis.count() * columns));
  blocks.forEach([&](size_t share, size_t first, size_t height) {
    const PointRun rows(*data.inputs, first);
    const Basis::Block block = basis.evaluate(rows, height);
    const Buffer slopes = backend.matrix(height, basis.size());
    Vector alpha(height);
    Vector spread(height);
    Vector scale(height);
    timesCovariance(block.waves, slopes);
    backend.addRowProducts(1, block.waves, slopes, spread.data());
    backend.multiplyVector(block.waves, Transpose::kNo, coefficients.data(), 0, alpha.data());
    for (size_t i = 0; i < rows.real(height); ++i) {
      const double noise = data.noise[first + i];
      alpha[i] = (data.targets[first + i] - alpha[i]) / noise;
      scale[i] = -1 / noise;
      result.targetGradient[first + i] = -alpha[i];
      result.noiseGradient[first + i] = noiseSlope(alpha[i], spread[i], noise);
    }
    backend.scaleRowsAddOuter(slopes, scale.data(), alpha.data(), coefficients.data());
    backend.multiplyToHost(1, block.offsets, Transpose::kYes, basis.toPhaseSlopes(block.waves, slopes), 1,
                           {shares[share].data(), columns, basis.count(), columns});
  });

  result.pointGradient.resize(basis.count() * columns);
  for (const Vector& share : shares) {
    for (size_t i = 0; i < share.size(); ++i) result.pointGradient[i] += share[i];
  }
}

}  // namespace

Evidence spectrumEvidence(const SpectralPoints& points, const Observations& data, EvidenceRequest request) {
  const Backend& backend = *request.backend;
  Basis basis(backend, points);
  const RowBlocks blocks(backend, data.inputs->count(), basis.size(), request.precision);
  FeatureSums sums =
      sumOverBlocks(blocks, basis.size(), [&](FeatureSums& share, size_t first, size_t height) {
        const PointRun rows(*data.inputs, first);
        share.add(basis.evaluate(rows, height).waves, &data.noise[first], &data.targets[first],
                  rows.real(height), request.precision);
      });
  const Vector& amplitudes = basis.amplitudes();
  for (size_t j = 0; j < basis.size(); ++j) sums.projection[j] *= amplitudes[j];
  backend.scale(sums.gram, amplitudes.data(), amplitudes.data(), Part::kLower);

  WeightPosterior weights(sums, 2 * basis.count());
  Vector coefficients = weights.mean;
  for (size_t j = 0; j < basis.size(); ++j) coefficients[j] *= amplitudes[j];
  Evidence result{.logLikelihood = weights.logLikelihood};
  if (request.gradient) addGradient(basis, data, blocks, weights, coefficients, request.precision, result);
  if (request.posterior) {
    result.posterior = std::make_shared<SpectrumPosterior>(std::move(basis), std::move(coefficients),
                                                           std::move(weights.precision), points.summands);
  }
  return result;
}

}  // namespace covary
