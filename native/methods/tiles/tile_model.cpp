#include "methods/tiles/tile_model.hpp"

#include <cmath>
#include <limits>

#include "runtime/dispatch.hpp"
#include "runtime/error.hpp"
#include "runtime/thread_pool.hpp"

namespace covary {
namespace {

// A squared pivot under this many roundings of its diagonal entry is mostly rounding error.
constexpr double kLeastPivotRoundings = 450;
// Of the prior variance. The jitter grows a hundredfold at a time.
constexpr double kFirstJitter = 1e-12;
constexpr double kMostJitter = 1.001e-4;
// The estimate of a prediction's rounding error may be this share of its sd.
constexpr double kMostRounding = 0.02;
// The covariances in hand stay in the first-level cache until they are converted.
constexpr size_t kColumnsAtOnce = 48;

template <typename Element>
const PanelRoutines<Element>& panelRoutines() {
  if constexpr (std::is_same_v<Element, float>) {
    return routines().singlePanels;
  } else {
    return routines().doublePanels;
  }
}

}  // namespace

template <typename Element>
TileModel<Element>::TileModel(const Kernel& kernel, Observations data, const Points& probes)
    : covariance_(kernel),
      data_(std::move(data)),
      size_(roundUp(data_.inputs->count(), kPanelGrain)),
      factor_(sliverOffset(size_) * sizeof(Element)),
      panel_(kPanelRows * size_ * sizeof(Element)) {
  Vector priors(padded(data_.inputs->count()));
  covariance_.fillDiagonal(*data_.inputs, priors.size(), priors.data());
  for (const double prior : priors) {
    if (!std::isfinite(prior))
      throw numericalFailure("The kernel's values are not finite at these hyperparameters.");
    scale_ = std::max(scale_, prior);
  }
  if (scale_ == 0) scale_ = 1;

  while (!factor()) {
    if (std::is_same_v<Element, float>) return;
    jitter_ = jitter_ == 0 ? kFirstJitter : 100 * jitter_;
    if (jitter_ > kMostJitter) {
      throw numericalFailure(
          "A tile's covariance matrix is not positive definite, even with 1e-4 of the prior variance "
          "added to its diagonal. Check that the kernel is a valid covariance, or allow some noise.");
    }
  }
  probe(probes);
}

template <typename Element>
ViewOf<Element> TileModel<Element>::fill(PointRun rows, size_t columns) const {
  checkCancelled();
  const size_t filled = padded(rows.real(kPanelRows));
  const size_t height = roundUp(filled, kPanelGrain);
  const Panel panel{panel_.data<Element>(), height, columns, kPanelRows};
  alignas(64) double values[kPanelRows * kColumnsAtOnce];
  for (size_t left = 0; left < columns; left += kColumnsAtOnce) {
    const View block{values, height, std::min(kColumnsAtOnce, columns - left), kPanelRows};
    block.rowRange(filled, height - filled).fill(0);
    covariance_.fill(rows, {*data_.inputs, left}, block.rowRange(0, filled));
    panelRoutines<Element>().convert(block, 1 / scale_, panel.columnRange(left, block.columns));
  }
  return panel;
}

template <typename Element>
bool TileModel<Element>::factor() {
  const double leastPivot = kLeastPivotRoundings * std::numeric_limits<Element>::epsilon();
  for (size_t top = 0; top < size_; top += kPanelRows) {
    const Panel panel = fill({*data_.inputs, top}, std::min(top + kPanelRows, size_));
    for (size_t i = top; i < panel.columns; ++i) {
      panel(i - top, i) +=
          static_cast<Element>(i < data_.inputs->count() ? data_.noise[i] / scale_ + jitter_ : 1);
    }
    if (!panelRoutines<Element>().append(factor_.data<Element>(), panel, leastPivot)) return false;
  }
  return true;
}

// Solves for the probes and the targets together. Rounding acts like an error of about ε in each entry of the
// scaled matrix, which moves a prediction of weights w by ε·|w|·|α| and its variance by ε·|w|².
template <typename Element>
void TileModel<Element>::probe(const Points& probes) {
  const PanelRoutines<Element>& panels = panelRoutines<Element>();
  const size_t count = data_.inputs->count();
  const Panel panel = fill(probes, size_);
  double largestTarget = 0;
  for (size_t i = 0; i < count; ++i) {
    const double target = data_.targets[i] / std::sqrt(scale_);
    panel(kProbes, i) = static_cast<Element>(target);
    largestTarget = std::max(largestTarget, std::abs(target));
  }
  panels.forward(factor_.data<Element>(), panel);
  for (size_t i = 0; i < size_; ++i) whitenedTargets_.push_back(panel(kProbes, i));

  double unused[kPanelGrain];
  double squares[kPanelGrain];
  panels.rowSums(panel, whitenedTargets_.data(), unused, squares);
  covariance_.fillDiagonal(probes, kPanelGrain, probing_.variances.data());
  for (size_t probe = 0; probe < kProbes; ++probe) probing_.variances[probe] -= scale_ * squares[probe];
  panels.backward(factor_.data<Element>(), panel);
  probing_.weights = Matrix(kProbes, count);
  probing_.weights.copyFrom(panel);

  panels.rowSums(panel, whitenedTargets_.data(), unused, squares);
  const auto isSafe = [&](double squaredWeights, double variance) {
    const double rounding = std::numeric_limits<Element>::epsilon() / 2;
    const double sd = std::sqrt(variance / scale_);
    const double inMean = std::sqrt(1 + squaredWeights) * (std::sqrt(squares[kProbes]) + largestTarget);
    return rounding * std::max(inMean, (1 + squaredWeights) / sd) < kMostRounding * sd;
  };
  // The probes may all miss the measured cells, whose variance is a part of the noise.
  isAccurate_ = isSafe(0, *std::ranges::max_element(std::span(data_.noise).first(count)) / 4);
  for (size_t probe = 0; probe < kProbes; ++probe)
    isAccurate_ = isAccurate_ && isSafe(squares[probe], probing_.variances[probe]);
}

template <typename Element>
CellMoments TileModel<Element>::predict(const Points& cells) const {
  CellMoments moments{Vector(cells.count()), Vector(padded(cells.count())), jitter_ * scale_};
  covariance_.fillDiagonal(cells, moments.variance.size(), moments.variance.data());
  for (size_t first = 0; first < cells.count(); first += kPanelRows) {
    const Panel panel = fill({cells, first}, size_);
    double products[kPanelRows];
    double squares[kPanelRows];
    panelRoutines<Element>().forward(factor_.data<Element>(), panel);
    panelRoutines<Element>().rowSums(panel, whitenedTargets_.data(), products, squares);
    for (size_t i = 0; i < std::min(kPanelRows, cells.count() - first); ++i) {
      moments.mean[first + i] = std::sqrt(scale_) * products[i];
      // Rounding can leave the variance at a noiseless observation just below zero.
      moments.variance[first + i] = std::max(moments.variance[first + i] - scale_ * squares[i], 0.0);
    }
  }
  return moments;
}

template class TileModel<float>;
template class TileModel<double>;

}  // namespace covary
