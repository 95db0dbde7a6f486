// The exact model of the few hundred or thousand observations that one tile is conditioned on, on one thread
// and in either precision.
#pragma once

#include <array>

#include "linalg/panels.hpp"
#include "methods/posterior.hpp"

namespace covary {

// Of the latent function, in row-major order.
struct CellMoments {
  Vector mean;
  Vector variance;
  double jitter = 0;        // the most that any tile needed
  bool isDoubtful = false;  // whether any tile wanted far more neighbours than it may take
};

// With the targets, they fill the narrowest panel.
constexpr size_t kProbes = kPanelGrain - 1;

// How the model predicts some points: a row of weights on the observations for each, and its variance.
struct Probing {
  Matrix weights;
  std::array<double, kPanelGrain> variances;
};

template <typename Element>
class TileModel {
 public:
  TileModel(const Kernel& kernel, Observations data, const Points& probes);

  // In single precision: whether rounding stays far below the posterior sd. If not, nothing else may be used.
  [[nodiscard]] bool isAccurate() const { return isAccurate_; }
  [[nodiscard]] const Probing& probing() const { return probing_; }
  [[nodiscard]] CellMoments predict(const Points& cells) const;

 private:
  using Panel = ViewOf<Element>;

  // The covariances of up to kPanelRows points with the first `columns` observations, over `scale_`.
  [[nodiscard]] Panel fill(PointRun rows, size_t columns) const;
  [[nodiscard]] bool factor();
  void probe(const Points& probes);

  Covariance covariance_;
  Observations data_;
  size_t size_;       // padded with the identity
  double scale_ = 0;  // the largest prior variance, which keeps any units within a float's range
  double jitter_ = 0;
  bool isAccurate_ = false;
  Workspace factor_;
  Workspace panel_;
  std::vector<Element> whitenedTargets_;
  Probing probing_;
};

}  // namespace covary
