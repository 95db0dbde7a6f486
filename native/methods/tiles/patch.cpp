#include "methods/tiles/patch.hpp"

#include <numbers>

#include "runtime/dispatch.hpp"

namespace covary {
namespace {

// The prior variance of the level, in scales: enough to leave it to the measurements.
constexpr double kLevelVariance = 100;
constexpr double kJitter = 1e-10;
// An unknown scale is uniform in its logarithm, over a range of this length.
constexpr double kLogScaleRange = 7;
// Beyond a candidate's greatest scale, the prior of the logarithm falls like a normal density of this sd.
constexpr double kExcessSd = 0.4;
// Keeps the score of a patch of equal values finite.
constexpr double kLeastSquares = 1e-200;

}  // namespace

Patch::Patch(const PatchData& data)
    : data_(data),
      size_(data.emphasis.size()),
      stride_(size_ + 1 + kPointsAtOnce),
      search_(data.index, size_),
      found_(size_),
      positions_(size_ * data.axes),
      values_(size_),
      noise_(size_),
      matrix_(stride_ * size_ * kLanes) {
  kernels_.terms = data.axes * (data.axes + 1) / 2;
  kernels_.offset = kLevelVariance;
  pairProducts_.resize(size_ * (size_ + 1) / 2 * kernels_.terms);
  pointProducts_.resize(kPointsAtOnce * kernels_.terms);
}

double* Patch::writeProducts(const double* a, const double* b, double* products) const {
  for (size_t i = 0; i < data_.axes; ++i) {
    for (size_t j = 0; j <= i; ++j) *products++ = (a[i] - b[i]) * (a[j] - b[j]);
  }
  return products;
}

void Patch::moveTo(const double* centre) {
  const size_t axes = data_.axes;
  search_.nearest(centre, 1, found_.data());
  for (size_t i = 0; i < size_; ++i) {
    const size_t row = data_.index.rowAt(static_cast<size_t>(found_[size_ - 1 - i]));
    std::copy_n(&data_.inputs[row * axes], axes, &positions_[i * axes]);
    values_[i] = data_.targets[row];
    noise_[i] = data_.noise[row];
  }
  // Summed from the first value, so that equal values leave exactly zero.
  double shift = 0;
  for (const double value : values_) shift += value - values_[0];
  level_ = values_[0] + shift / real(size_);
  for (double& value : values_) value -= level_;

  double* products = pairProducts_.data();
  for (size_t column = 0; column < size_; ++column) {
    for (size_t row = column; row < size_; ++row)
      products = writeProducts(&positions_[row * axes], &positions_[column * axes], products);
  }
}

void Patch::fit(const Batch& batch) {
  for (size_t lane = 0; lane < kLanes; ++lane) {
    for (size_t t = 0; t < kernels_.terms; ++t) kernels_.forms[t][lane] = batch[lane]->form[t];
    kernels_.linear[lane] = batch[lane]->linear;
    kernels_.quadratic[lane] = batch[lane]->quadratic;
    kernels_.isGaussian[lane] = batch[lane]->isGaussian;
  }
  const double* products = pairProducts_.data();
  for (size_t column = 0; column < size_; ++column) {
    double* diagonal = at(column, column);
    routines().evaluateLanes(kernels_, products, size_ - column, diagonal);
    products += (size_ - column) * kernels_.terms;
    for (size_t lane = 0; lane < kLanes; ++lane)
      diagonal[lane] += batch[lane]->nugget * noise_[column] + kJitter;
    std::fill_n(at(size_, column), kLanes, values_[column]);
  }
  routines().eliminateLaneRows(matrix_.data(), stride_, size_, 0, size_ + 1);
  score(batch);
}

// With n the total emphasis and q the weighted squares of the standardised errors, ∫ s^(−n/2)·exp(−q/2s) ds/s
// is (q/n)^(−n/2)·exp(−n/2)·√(4π/n), by Stirling's formula.
void Patch::score(const Batch& batch) {
  double count = 0;
  PerLane squares{};
  PerLane logPrecisions{};
  PerLane product;
  product.fill(1);
  for (size_t i = 0; i < size_; ++i) {
    const double emphasis = data_.emphasis[i];
    count += emphasis;
    for (size_t lane = 0; lane < kLanes; ++lane) {
      squares[lane] += emphasis * at(size_, i)[lane] * at(size_, i)[lane];
      product[lane] *= at(i, i)[lane];
    }
    // A run of equal emphasis shares one logarithm.
    if (i % kLanes != kLanes - 1 && i + 1 < size_ && data_.emphasis[i + 1] == emphasis) continue;
    for (size_t lane = 0; lane < kLanes; ++lane) logPrecisions[lane] += emphasis * std::log(product[lane]);
    product.fill(1);
  }
  const double integral = std::log(std::sqrt(4 * std::numbers::pi / count) / kLogScaleRange) - count / 2;
  for (size_t lane = 0; lane < kLanes; ++lane) {
    const double known = batch[lane]->scale;
    const double fit = known > 0 ? -(count * std::log(known) + squares[lane] / known) / 2
                                 : integral - count / 2 * std::log((squares[lane] + kLeastSquares) / count);
    scales_[lane] = known > 0 ? known : squares[lane] / (count - 2);
    const double most = batch[lane]->mostScale;
    const double excess = most > 0 && scales_[lane] > most ? std::log(scales_[lane] / most) / kExcessSd : 0;
    const double total = logPrecisions[lane] + fit - excess * excess / 2;
    scores_[lane] = std::isfinite(total) ? total : -HUGE_VAL;
  }
}

void Patch::predict(std::span<const double> points, PerLane* means, PerLane* variances) {
  const size_t axes = data_.axes;
  const size_t top = size_ + 1;
  for (size_t first = 0, total = points.size() / axes; first < total; first += kPointsAtOnce) {
    const size_t count = std::min(kPointsAtOnce, total - first);
    for (size_t column = 0; column < size_; ++column) {
      double* products = pointProducts_.data();
      for (size_t i = 0; i < count; ++i)
        products = writeProducts(&points[(first + i) * axes], &positions_[column * axes], products);
      routines().evaluateLanes(kernels_, pointProducts_.data(), count, at(top, column));
    }
    routines().eliminateLaneRows(matrix_.data(), stride_, size_, top, top + count);
    for (size_t i = 0; i < count; ++i) {
      PerLane sums{};
      PerLane explained{};
      for (size_t column = 0; column < size_; ++column) {
        const double* whitened = at(top + i, column);
        const double* value = at(size_, column);
#pragma GCC unroll 8
        for (size_t lane = 0; lane < kLanes; ++lane) {
          sums[lane] += whitened[lane] * value[lane];
          explained[lane] += whitened[lane] * whitened[lane];
        }
      }
      for (size_t lane = 0; lane < kLanes; ++lane) {
        means[first + i][lane] = level_ + sums[lane];
        variances[first + i][lane] = scales_[lane] * std::max(1 + kLevelVariance - explained[lane], 0.0);
      }
    }
  }
}

}  // namespace covary
