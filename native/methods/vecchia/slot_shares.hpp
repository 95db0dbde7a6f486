#pragma once

#include "methods/vecchia/vecchia.hpp"

namespace covary {

// What a run of terms adds to the rows in their slots. Rows are shared between runs, so each run keeps its
// shares apart until they can be added up in a fixed order.
class SlotShares {
 public:
  SlotShares() = default;
  SlotShares(const Neighborhoods& structure, size_t firstTerm, size_t endTerm, size_t channels)
      : firstTerm_(firstTerm),
        endTerm_(endTerm),
        channels_(channels),
        entries_((structure.neighbors + 1) * kLanes),
        shares_(divideUp(endTerm - firstTerm, kLanes) * channels * entries_) {}

  // Laid out like the arrays of the NeighborGroup that starts at this term. Channels follow each other.
  double* of(size_t term, size_t channel) { return &shares_[offset(term, channel)]; }

  // Adds `width` channels to a row-major matrix, if it is not empty.
  void addTo(const Neighborhoods& structure, size_t channel, size_t width, Vector& rows) const {
    for (size_t term = firstTerm_; term < endTerm_ && !rows.empty(); ++term) {
      const double* own = &shares_[offset(term, channel) + (term - firstTerm_) % kLanes];
      for (size_t slot = 0; slot <= structure.neighbors; ++slot) {
        const int64_t position = structure.positionIn(term, slot);
        if (position < 0) continue;
        double* row = &rows[structure.index.rowAt(static_cast<size_t>(position)) * width];
        for (size_t c = 0; c < width; ++c) row[c] += own[c * entries_ + slot * kLanes];
      }
    }
  }

 private:
  [[nodiscard]] size_t offset(size_t term, size_t channel) const {
    return ((term - firstTerm_) / kLanes * channels_ + channel) * entries_;
  }

  size_t firstTerm_ = 0;
  size_t endTerm_ = 0;
  size_t channels_ = 0;
  size_t entries_ = 0;
  Vector shares_;
};

}  // namespace covary
