#include "inference/spectrum.hpp"

#include <cmath>
#include <numbers>

#include "inference/features.hpp"
#include "linalg/blas.hpp"
#include "linalg/products.hpp"
#include "runtime/dispatch.hpp"
#include "runtime/thread_pool.hpp"

namespace covary {
namespace {

using blas::Transpose;

// Φ = [cosines, sines], without the amplitudes D. The features proper are Φ·D.
class Basis {
 public:
  explicit Basis(const SpectralPoints& points)
      : count_(points.variances.size()),
        origin_(points.origin),
        halfTurns_(padded(count_), origin_.size()),
        amplitudes_(padded(2 * count_)) {
    halfTurns_.fill(0);
    for (size_t r = 0; r < count_; ++r) {
      amplitudes_[r] = amplitudes_[count_ + r] = std::sqrt(points.variances[r]);
      for (size_t c = 0; c < origin_.size(); ++c) {
        halfTurns_(r, c) = points.frequencies[r * origin_.size() + c] / std::numbers::pi;
      }
    }
  }

  [[nodiscard]] size_t count() const { return count_; }
  [[nodiscard]] size_t size() const { return amplitudes_.size(); }
  [[nodiscard]] size_t inputColumns() const { return origin_.size(); }
  [[nodiscard]] const Vector& amplitudes() const { return amplitudes_; }

  struct Block {
    Matrix offsets;  // the points less the origin
    Matrix waves;    // Φ, zero in the padding
  };

  [[nodiscard]] Block evaluate(PointRun points, size_t height) const {
    Block block{{height, origin_.size()}, {height, size()}};
    const View coordinates = points.set.coordinates();
    for (size_t c = 0; c < origin_.size(); ++c) {
      for (size_t i = 0; i < height; ++i) block.offsets(i, c) = coordinates(points.first + i, c) - origin_[c];
    }
    const Matrix phases(height, halfTurns_.rows);
    multiply(1, block.offsets, halfTurns_, 0, phases);
    routines().cosinesAndSines(phases, block.waves.columnRange(0, count_),
                               block.waves.columnRange(count_, count_));
    block.waves.columnRange(2 * count_, size() - 2 * count_).fill(0);
    block.waves.rowRange(points.real(height), height - points.real(height)).fill(0);
    return block;
  }

  // Turns derivatives in Φ into derivatives in the phases, which overwrite the first half of them.
  [[nodiscard]] View toPhaseSlopes(View waves, View slopes) const {
    routines().toAngleSlopes(waves.columnRange(0, count_), waves.columnRange(count_, count_), slopes,
                             slopes.columnRange(count_, count_));
    return slopes.columnRange(0, count_);
  }

  // Given derivatives in Φ, writes those in the points.
  void writeInputGradient(View waves, View slopes, size_t rows, double* rowMajor) const {
    const Matrix gradient(waves.rows, origin_.size());
    blas::multiply<double>(std::numbers::pi, toPhaseSlopes(waves, slopes), Transpose::kNo,
                           halfTurns_.rowRange(0, count_), Transpose::kNo, 0, gradient);
    copyRowsOut(gradient, rows, rowMajor);
  }

  void applyAmplitudes(View rows) const {
    for (size_t j = 0; j < size(); ++j) {
      for (size_t i = 0; i < rows.rows; ++i) rows(i, j) *= amplitudes_[j];
    }
  }

 private:
  size_t count_;
  Vector origin_;
  Matrix halfTurns_;
  Vector amplitudes_;
};

class SpectrumPosterior : public Posterior {
 public:
  SpectrumPosterior(Basis basis, Vector coefficients, Cholesky precision)
      : basis_(std::move(basis)), coefficients_(std::move(coefficients)), precision_(std::move(precision)) {}

  [[nodiscard]] Prediction predict(const Points& queries, PredictionRequest request,
                                   const Tables* /*tables*/) const override {
    Prediction result(queries, request);
    const size_t rows = padded(queries.count());
    const Matrix allWhitened(request.covariance ? rows : 0, basis_.size());
    const Strips strips(rows, 240, 24);
    parallelFor(strips.count(), [&](size_t strip) {
      const size_t first = strips.first(strip);
      predictStrip({queries, first}, strips.length(strip), request,
                   request.covariance ? allWhitened.rowRange(first, strips.length(strip)) : View{}, result);
    });
    if (request.covariance) {
      const Matrix joint(rows, rows);
      joint.fill(0);
      addGramInParallel(1, allWhitened, joint);
      result.setCovariance(joint);
    }
    return result;
  }

  [[nodiscard]] size_t inputColumns() const override { return basis_.inputColumns(); }
  [[nodiscard]] double queryCost(PredictionRequest request) const override {
    return real(basis_.size()) * (50 + (request.variance ? real(basis_.size()) : 0)) *
           (request.gradients ? 3 : 1);
  }
  [[nodiscard]] size_t bytes() const override { return precision_.bytes(); }

 private:
  void predictStrip(PointRun queries, size_t height, PredictionRequest request, View keptRows,
                    Prediction& result) const {
    const size_t count = queries.real(height);
    const size_t gradientStart = queries.first * inputColumns();
    const Basis::Block block = basis_.evaluate(queries, height);
    blas::multiplyVector(block.waves.rowRange(0, count), Transpose::kNo, coefficients_.data(), 0,
                         &result.mean[queries.first]);
    const Matrix work(height, basis_.size());
    if (request.gradients) {
      for (size_t j = 0; j < work.columns; ++j) std::fill_n(work.column(j), height, coefficients_[j]);
      basis_.writeInputGradient(block.waves, work, count, &result.meanGradient[gradientStart]);
    }
    if (!request.variance) return;

    work.copyFrom<double>(block.waves);
    basis_.applyAmplitudes(work);
    precision_.forwardRows(work);
    keptRows.copyFrom<double>(work);
    Vector variances(height);
    routines().addRowProducts(1, work, work, variances.data());
    std::copy_n(variances.begin(), count, &result.variance[queries.first]);
    if (!request.gradients) return;

    precision_.backwardRows(work);
    basis_.applyAmplitudes(work);
    basis_.writeInputGradient(block.waves, work, count, &result.varianceGradient[gradientStart]);
    for (size_t i = 0; i < count * inputColumns(); ++i) result.varianceGradient[gradientStart + i] *= 2;
  }

  Basis basis_;
  Vector coefficients_;
  Cholesky precision_;
};

// Multiplies blocks by S = D·B⁻¹·D, the posterior covariance of Φ's coefficients.
class CoefficientCovariance {
 public:
  CoefficientCovariance(Matrix inversePrecision, const Vector& amplitudes, bool single)
      : matrix_(std::move(inversePrecision)), rounded_(single ? matrix_.rows : 0, single ? matrix_.rows : 0) {
    for (size_t j = 0; j < matrix_.columns; ++j) {
      for (size_t i = 0; i < matrix_.rows; ++i) matrix_(i, j) *= amplitudes[i] * amplitudes[j];
      scale_ = std::max(scale_, matrix_(j, j));
    }
    for (size_t j = 0; j < rounded_.columns; ++j) {
      for (size_t i = 0; i < rounded_.rows; ++i) rounded_(i, j) = static_cast<float>(matrix_(i, j) / scale_);
    }
  }

  // product = waves·S / scale()
  void apply(View waves, View product) const {
    if (rounded_.rows == 0) {
      multiply(1 / scale_, waves, matrix_, 0, product);
      return;
    }
    const MatrixOf<float> left(waves.rows, waves.columns);
    const MatrixOf<float> result(waves.rows, waves.columns);
    routines().toFloats(waves, left);
    blas::multiply<float>(1, left, Transpose::kNo, rounded_, Transpose::kNo, 0, result);
    routines().fromFloats(1, result, 0, product);
  }

  [[nodiscard]] double scale() const { return scale_; }

 private:
  Matrix matrix_;
  MatrixOf<float> rounded_;
  double scale_ = 0;  // keeps the floats in range, whatever the target's units
};

// ∂ log p / ∂Φ = α·wᵀ − Λ⁻¹Φ·S, with w the coefficients' mean.
void addGradient(const Basis& basis, const Observations& data, const RowBlocks& blocks,
                 const WeightPosterior& weights, const Vector& coefficients, bool single, Evidence& result) {
  Matrix inversePrecision = weights.precision.inverse();
  result.amplitudeGradient.resize(basis.count());
  for (size_t j = 0; j < 2 * basis.count(); ++j) {
    result.amplitudeGradient[j % basis.count()] +=
        0.5 * (weights.mean[j] * weights.mean[j] + inversePrecision(j, j) - 1);
  }
  const CoefficientCovariance covariance(std::move(inversePrecision), basis.amplitudes(), single);

  result.targetGradient.resize(data.inputs->count());
  result.noiseGradient.resize(data.inputs->count());
  const size_t columns = basis.inputColumns();
  std::vector<Vector> shares(blocks.shares(), Vector(basis.count() * columns));
  blocks.forEach([&](size_t share, size_t first, size_t height) {
    const PointRun rows(*data.inputs, first);
    const Basis::Block block = basis.evaluate(rows, height);
    const Matrix slopes(height, basis.size());
    Vector alpha(height);
    Vector spread(height);
    Vector scale(height);
    covariance.apply(block.waves, slopes);
    routines().addRowProducts(covariance.scale(), block.waves, slopes, spread.data());
    blas::multiplyVector(block.waves, Transpose::kNo, coefficients.data(), 0, alpha.data());
    for (size_t i = 0; i < rows.real(height); ++i) {
      const double noise = data.noise[first + i];
      alpha[i] = (data.targets[first + i] - alpha[i]) / noise;
      scale[i] = -covariance.scale() / noise;
      result.targetGradient[first + i] = -alpha[i];
      result.noiseGradient[first + i] = noiseSlope(alpha[i], spread[i], noise);
    }
    routines().scaleRowsAddOuter(slopes, scale.data(), alpha.data(), coefficients.data());
    blas::multiply<double>(1, block.offsets, Transpose::kYes, basis.toPhaseSlopes(block.waves, slopes),
                           Transpose::kNo, 1, {shares[share].data(), columns, basis.count(), columns});
  });

  result.pointGradient.resize(basis.count() * columns);
  for (const Vector& share : shares) {
    for (size_t i = 0; i < share.size(); ++i) result.pointGradient[i] += share[i];
  }
}

}  // namespace

Evidence spectrumEvidence(const SpectralPoints& points, const Observations& data, EvidenceRequest request,
                          bool singlePrecision) {
  Basis basis(points);
  const RowBlocks blocks(data.inputs->count(), basis.size(), singlePrecision);
  FeatureSums sums =
      sumOverBlocks(blocks, basis.size(), [&](FeatureSums& share, size_t first, size_t height) {
        const PointRun rows(*data.inputs, first);
        share.add(basis.evaluate(rows, height).waves, &data.noise[first], &data.targets[first],
                  rows.real(height), singlePrecision);
      });
  const Vector& amplitudes = basis.amplitudes();
  for (size_t j = 0; j < basis.size(); ++j) {
    sums.projection[j] *= amplitudes[j];
    for (size_t i = j; i < basis.size(); ++i) sums.gram(i, j) *= amplitudes[i] * amplitudes[j];
  }

  WeightPosterior weights(sums, 2 * basis.count());
  Vector coefficients = weights.mean;
  for (size_t j = 0; j < basis.size(); ++j) coefficients[j] *= amplitudes[j];
  Evidence result{.logLikelihood = weights.logLikelihood};
  if (request.gradient) addGradient(basis, data, blocks, weights, coefficients, singlePrecision, result);
  if (request.posterior) {
    result.posterior = std::make_shared<SpectrumPosterior>(std::move(basis), std::move(coefficients),
                                                           std::move(weights.precision));
  }
  return result;
}

}  // namespace covary
