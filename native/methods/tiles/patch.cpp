#include "methods/tiles/patch.hpp"

#include <numbers>

#include "runtime/dispatch.hpp"

namespace covary {
namespace {

// The prior variance of the level about the patch's mean, over that of a measurement.
constexpr double kLevelVariance = 4;
// Of that variance.
template <typename Element>
constexpr double kJitter = std::is_same_v<Element, float> ? 3e-7 : 1e-12;
// In the units of the metric. Farther points are as good as infinitely far.
constexpr double kFarthest = 1e7;
// An unknown scale is uniform in its logarithm, over a range of this length.
constexpr double kLogScaleRange = 7;
// Beyond a candidate's greatest scale, the prior of the logarithm falls like a normal density of this sd.
constexpr double kExcessSd = 0.4;
// Keeps the score of a patch of equal values finite.
constexpr double kLeastSquares = 1e-200;

template <typename Element>
const LaneRoutines<Element>& laneRoutines() {
  if constexpr (std::is_same_v<Element, float>) {
    return routines().singleLanes;
  } else {
    return routines().doubleLanes;
  }
}

}  // namespace

template <typename Element>
Patch<Element>::Patch(const PatchData& data)
    : data_(data),
      simd_(laneRoutines<Element>()),
      size_(data.emphasis.size()),
      stride_(size_ + 1 + kPointsAtOnce),
      search_(data.index, size_),
      found_(size_),
      positions_(size_ * data.axes),
      values_(size_),
      noise_(size_),
      matrix_(stride_ * size_ * kLanes) {
  kernels_.terms = data.axes * (data.axes + 1) / 2;
  pairProducts_.resize(size_ * (size_ + 1) / 2 * kernels_.terms);
  pointProducts_.resize(kPointsAtOnce * kernels_.terms);
}

template <typename Element>
void Patch<Element>::place(const double* point, Element* coordinates, size_t stride) const {
  for (size_t axis = 0; axis < data_.axes; ++axis) {
    const double offset = (point[axis] - centre_[axis]) * data_.metric[axis];
    coordinates[axis * stride] = static_cast<Element>(std::clamp(offset, -kFarthest, kFarthest));
  }
}

template <typename Element>
void Patch<Element>::writeProducts(const Element* points, size_t stride, size_t count, size_t measurement,
                                   Element* __restrict products) const {
  for (size_t i = 0; i < data_.axes; ++i) {
    for (size_t j = 0; j <= i; ++j, products += count) {
      const Element a = positions_[i * size_ + measurement];
      const Element b = positions_[j * size_ + measurement];
      for (size_t k = 0; k < count; ++k)
        products[k] = (points[i * stride + k] - a) * (points[j * stride + k] - b);
    }
  }
}

template <typename Element>
void Patch<Element>::moveTo(const double* centre) {
  centre_.assign(centre, centre + data_.axes);
  search_.nearest(centre, 1, found_.data());
  for (size_t i = 0; i < size_; ++i) {
    const size_t row = data_.index.rowAt(static_cast<size_t>(found_[size_ - 1 - i]));
    place(&data_.inputs[row * data_.axes], &positions_[i], size_);
    values_[i] = data_.targets[row];
    noise_[i] = data_.noise[row];
  }
  // Summed from the first value, so that equal values leave exactly zero.
  double shift = 0;
  for (const double value : values_) shift += value - values_[0];
  level_ = values_[0] + shift / real(size_);
  spread_ = 0;
  for (const double value : values_) spread_ = std::max(spread_, std::abs(value - level_));
  for (double& value : values_) value = spread_ > 0 ? (value - level_) / spread_ : 0;

  Element* products = pairProducts_.data();
  for (size_t column = 0; column < size_; products += (size_ - column++) * kernels_.terms)
    writeProducts(&positions_[column], size_, size_ - column, column, products);
}

template <typename Element>
void Patch<Element>::fit(const CandidateBatch& batch) {
  const Vector& metric = data_.metric;
  for (size_t lane = 0; lane < kLanes; ++lane) {
    const Candidate& candidate = *batch[lane];
    for (size_t i = 0, t = 0; i < data_.axes; ++i) {
      for (size_t j = 0; j <= i; ++j, ++t)
        kernels_.forms[t][lane] = static_cast<Element>(candidate.form[t] / (metric[i] * metric[j]));
    }
    kernels_.offset[lane] = static_cast<Element>(kLevelVariance * (1 + candidate.nugget));
    kernels_.linear[lane] = static_cast<Element>(candidate.linear);
    kernels_.quadratic[lane] = static_cast<Element>(candidate.quadratic);
    kernels_.isGaussian[lane] = static_cast<Element>(candidate.isGaussian);
  }
  const Element* products = pairProducts_.data();
  for (size_t column = 0; column < size_; products += (size_ - column++) * kernels_.terms) {
    Element* diagonal = at(column, column);
    simd_.evaluate(kernels_, products, size_ - column, diagonal);
    for (size_t lane = 0; lane < kLanes; ++lane) {
      diagonal[lane] += static_cast<Element>(batch[lane]->nugget * noise_[column] +
                                             kJitter<Element> * kernels_.offset[lane]);
    }
    std::fill_n(at(size_, column), kLanes, static_cast<Element>(values_[column]));
  }
  simd_.eliminateRows(matrix_.data(), stride_, size_, 0, size_ + 1);
  score(batch);
}

// With n the total emphasis and q the weighted squares of the standardised errors, ∫ s^(−n/2)·exp(−q/2s) ds/s
// is (q/n)^(−n/2)·exp(−n/2)·√(4π/n), by Stirling's formula.
template <typename Element>
void Patch<Element>::score(const CandidateBatch& batch) {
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
    squares[lane] *= spread_ * spread_;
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

template <typename Element>
void Patch<Element>::predict(std::span<const double> points, PerLane* means, PerLane* variances) {
  const size_t axes = data_.axes;
  const size_t top = size_ + 1;
  Elements placed(kPointsAtOnce * axes);
  std::array<Element, kPointsAtOnce * kLanes> sums;
  std::array<Element, kPointsAtOnce * kLanes> explained;
  for (size_t first = 0, total = points.size() / axes; first < total; first += kPointsAtOnce) {
    const size_t count = std::min(kPointsAtOnce, total - first);
    for (size_t i = 0; i < count; ++i) place(&points[(first + i) * axes], &placed[i], kPointsAtOnce);
    for (size_t column = 0; column < size_; ++column) {
      writeProducts(placed.data(), kPointsAtOnce, count, column, pointProducts_.data());
      simd_.evaluate(kernels_, pointProducts_.data(), count, at(top, column));
    }
    simd_.eliminateRows(matrix_.data(), stride_, size_, top, top + count);
    simd_.sumRows(at(top, 0), at(size_, 0), stride_, size_, count, sums.data(), explained.data());
    for (size_t i = 0; i < count; ++i) {
      for (size_t lane = 0; lane < kLanes; ++lane) {
        const double prior = 1.0 + kernels_.offset[lane];
        means[first + i][lane] = level_ + spread_ * sums[i * kLanes + lane];
        variances[first + i][lane] =
            scales_[lane] * std::max(prior - explained[i * kLanes + lane], kJitter<Element> * prior);
      }
    }
  }
}

template class Patch<float>;
template class Patch<double>;

}  // namespace covary
