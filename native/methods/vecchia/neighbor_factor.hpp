// Sparse factors of a precision matrix, BᵀD⁻¹B, where row i of B holds 1 and a coefficient for each of the
// point's earlier neighbours. Vectors and batches are in the index's order.
#pragma once

#include "linalg/batch.hpp"
#include "methods/vecchia/vecchia.hpp"

namespace covary {

class NeighborFactor : public Resource {
 public:
  // Of the prior, with no noise but the nugget.
  NeighborFactor(Kernel priorKernel, std::shared_ptr<const Neighborhoods> neighborhoods,
                 double nuggetVariance);

  // What keeps a smooth kernel's factor well defined, as a fraction of the prior variance and as an amount.
  static constexpr double kNugget = 1e-8;
  static double nuggetFor(const Kernel& kernel, const Neighborhoods& structure);

  [[nodiscard]] size_t bytes() const override { return (coefficients.size() + 2 * count()) * sizeof(double); }
  [[nodiscard]] size_t count() const { return variances.size(); }

  // Calls visit(entry of `coefficients`, neighbour) for each neighbour of a point.
  template <typename Visit>
  void forEachNeighbor(size_t position, const Visit& visit) const {
    const size_t first = position * structure->neighbors;
    const int32_t* lists = structure->lists.data();
    for (size_t entry = first; entry < first + structure->neighbors && lists[entry] >= 0; ++entry)
      visit(entry, static_cast<size_t>(lists[entry]));
  }

  Kernel kernel;
  std::shared_ptr<const Neighborhoods> structure;
  double nugget;
  Vector coefficients;  // laid out like the lists of neighbours
  Vector variances;
};

// A rough factor V of the prior's precision plus diag(precisions), with the prior's pattern. With precisions
// of zero it is the prior's own.
class PosteriorFactor {
 public:
  PosteriorFactor(const NeighborFactor& prior, Vector sitePrecisions);

  // log |V·Vᵀ| less that of the prior's precision.
  [[nodiscard]] double logDeterminantGain() const;
  // batch = V⁻ᵀ·batch, which turns independent unit variables into a draw; and batch = V⁻¹·batch.
  void colour(View batch) const;
  void colourTransposed(View batch) const;
  // V⁻¹·(the whole precision)·V⁻ᵀ·batch
  [[nodiscard]] Matrix timesWhitened(View batch) const;

  const NeighborFactor& prior;
  Vector precisions;
  Vector shrinks;  // of the prior's coefficients, and of its variance
  Vector sds;

 private:
  [[nodiscard]] NeighborSweep sweep() const;
};

// Conditions kLanes terms from `first` on, of which any past `end` repeat the last. `targets`, if not null,
// replaces those of the neighbours.
void conditionTerms(NeighborGroup& group, const Neighborhoods& structure, size_t first, size_t end,
                    double nugget, const double* targets = nullptr);

}  // namespace covary
