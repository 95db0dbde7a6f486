// Lets the kernel vary across an image. About each node of a regular grid, a patch of measurements weighs a
// bank of candidate kernels by Bayes' rule. A cell takes from the nodes around it, by linear interpolation.
//
// The first candidate is the kernel of the whole image. Its share is left to the caller, whose tiles predict
// with it from far more measurements.
#pragma once

#include "methods/tiles/cells.hpp"
#include "methods/tiles/patch.hpp"
#include "runtime/resource.hpp"

namespace covary {

// For each cell, in row-major order.
struct MixtureMoments {
  // The probability of all candidates but the first. The next four are of their mixture.
  Vector share;
  Vector mean;
  Vector variance;      // the mean of their variances
  Vector disagreement;  // the variance of their means
  Vector noise;
  // What the first candidate gives from the patches alone, which shows how much they miss.
  Vector firstVariance;
};

class PatchMixture : public Resource {
 public:
  PatchMixture(PatchData data, std::vector<Candidate> bank);

  // [centres, candidates], without the priors.
  [[nodiscard]] Vector scores(const Vector& centres) const;
  // The nodes lie at the multiples of `spacing`, so a cell's result is the same in any box.
  [[nodiscard]] MixtureMoments predict(const CellLattice& lattice, const CellBox& wanted,
                                       const Vector& spacing) const;

  [[nodiscard]] size_t axes() const { return data_.axes; }
  [[nodiscard]] const Vector& metric() const { return data_.metric; }
  // Rough floating-point operations.
  [[nodiscard]] double costOfPatch() const;
  [[nodiscard]] size_t bytes() const override;

 private:
  struct Node {
    std::array<double, BlockTree::kMostAxes> centre;
    CellBox cells;
  };
  // Weighted sums over the candidates, for one cell.
  struct Sums {
    double share = 0;
    double mean = 0;
    double variance = 0;
    double disagreement = 0;
    double noise = 0;
    double firstVariance = 0;
  };

  // Calls visit(patch, i) for each i below `count`, on the pool.
  template <typename Visit>
  void forEachPatch(size_t count, const Visit& visit) const;
  template <typename Element>
  void scoreAll(Patch<Element>& patch, double* scores) const;
  template <typename Element>
  [[nodiscard]] std::vector<Sums> predictNode(Patch<Element>& patch, const CellLattice& lattice,
                                              const Node& node) const;

  PatchData data_;
  std::vector<Candidate> bank_;
};

}  // namespace covary
