// Vecchia's approximation: p(y) ≈ Π p(yᵢ | the nearest points before i), in a coarse-to-fine order.
#pragma once

#include <mutex>

#include "methods/posterior.hpp"
#include "methods/vecchia/neighbor_group.hpp"
#include "spatial/point_index.hpp"

namespace covary {

// The order of the rows, which depends on the inputs and the metric alone.
struct Ordering {
  Ordering(const Vector& rowMajor, const Vector& metric);

  // The positions, each after all its earlier neighbours. Made at first use.
  [[nodiscard]] const std::vector<uint32_t>& coarseToFine() const;

  PointIndex index;
  Vector inputs;  // in the index's order

 private:
  mutable std::once_flag sorted_;
  mutable std::vector<uint32_t> coarseToFine_;
};

// The neighbours of each row, among those before it.
class Neighborhoods : public Resource {
 public:
  // Keeps one in `thinning` of the likelihood's factors, spread evenly, for a cheap estimate of the rest.
  Neighborhoods(std::shared_ptr<const Ordering> order, size_t neighbors, size_t thinning);

  [[nodiscard]] size_t bytes() const override;
  [[nodiscard]] size_t termCount() const { return divideUp(index.count(), thinning); }
  // The position in one of a term's slots: its neighbours, and then its own point. Negative where it is
  // empty.
  [[nodiscard]] int64_t positionIn(size_t term, size_t slot) const {
    return slot == neighbors ? static_cast<int64_t>(term * thinning) : lists[term * neighbors + slot];
  }
  // Takes `width` values for each row, from the rows' own order to that of the index.
  [[nodiscard]] Vector ordered(const Vector& byRow, size_t width = 1) const;
  [[nodiscard]] Vector unordered(const Vector& byPosition) const;

  std::shared_ptr<const Ordering> ordering;
  const PointIndex& index;
  const Vector& inputs;
  size_t inputColumns;
  size_t neighbors;
  size_t thinning;
  std::vector<int32_t> lists;  // `neighbors` positions for each term
};

// Terms in tasks of a few milliseconds, and no more than a few thousand of them.
Strips termStrips(const Neighborhoods& structure);

struct VecchiaOptions {
  size_t predictionNeighbors = 1;
  // Without this the gradients come summed over the rows: noiseSums has one entry, and targetSums holds Σ g
  // and then Σ g·(x − first row) for each column.
  bool byRow = false;
  // The derivatives of the mean, each for every row. The gradient then comes with an estimate of the
  // information.
  Vector meanBasis;
  // The inputs, if they have moved since their neighbours were found.
  Vector movedInputs;
};

// `targets` and `noise` are in the rows' own order.
Evidence vecchiaEvidence(const Kernel& kernel, std::shared_ptr<const Neighborhoods> structure,
                         const Vector& targets, const Vector& noise, EvidenceRequest request,
                         const VecchiaOptions& options);

// Predicts each point from its nearest observations, whatever else is being predicted. If the observations
// are themselves a posterior's mean, `draws` are batches of that posterior's errors, and add to the variance.
class VecchiaPosterior : public Posterior {
 public:
  VecchiaPosterior(Kernel kernel, std::shared_ptr<const Neighborhoods> structure, Vector targets,
                   Vector noise, size_t neighbors, std::vector<Matrix> draws = {})
      : kernel_(std::move(kernel)),
        structure_(std::move(structure)),
        targets_(std::move(targets)),
        noise_(std::move(noise)),
        neighbors_(neighbors),
        draws_(std::move(draws)) {}

  [[nodiscard]] Prediction predict(const Points& queries, PredictionRequest request,
                                   const Tables* tables) const override;
  [[nodiscard]] size_t inputColumns() const override { return structure_->inputColumns; }
  [[nodiscard]] double queryCost(PredictionRequest request) const override;
  [[nodiscard]] size_t bytes() const override {
    return (2 + draws_.size() * kLanes) * targets_.size() * sizeof(double);
  }
  [[nodiscard]] Evidence withTargets(const Vector& targets) const override;
  [[nodiscard]] size_t targetCount() const override { return targets_.size(); }

 protected:
  [[nodiscard]] size_t neighbors() const { return neighbors_; }

 private:
  // Each query's neighbours, and their coefficients in its prediction error.
  struct ErrorForms {
    std::vector<int32_t> positions;
    Vector coefficients;
    Vector drawn;  // what the draws predict at each query, scaled so that their squares sum to the variance
  };

  void predictStrip(PointRun queries, size_t height, PredictionRequest request, Prediction& result,
                    ErrorForms& forms) const;
  double predictDraws(const NeighborGroup& group, size_t lane, const int32_t* found, double* drawn,
                      double* covariances) const;
  [[nodiscard]] Matrix errorCovariance(const Points& queries, const ErrorForms& forms) const;

  Kernel kernel_;
  std::shared_ptr<const Neighborhoods> structure_;
  Vector targets_;  // in the index's order, like the noise
  Vector noise_;
  size_t neighbors_;
  std::vector<Matrix> draws_;
};

}  // namespace covary
