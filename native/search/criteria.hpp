// The score by which Bayesian optimisation ranks points: the log of the expected gain, plus the log chance
// that each outcome keeps within its bounds. Lower values of an objective are better.
#pragma once

#include <cstdint>

#include "methods/posterior.hpp"
#include "search/box_descent.hpp"

namespace covary {

// A function of some independent normal variables, and its derivatives in their means and sds.
struct Response {
  explicit Response(size_t count) : byMean(count), bySd(count) {}

  double value = 0;
  Vector byMean;
  Vector bySd;
};

// The log of the expected volume that a point adds to what a front dominates. The rest of the space is given
// as disjoint boxes, and of the box from l to u the point gains Π (u − max(l, f))⁺. The factors are
// independent, and each has the mean ψ(u) − ψ(l), where ψ(t) = E (t − f)⁺. With one objective and one box,
// this is the expected improvement.
class HypervolumeGain {
 public:
  // `edges` holds equally many rising values for each objective. The stretch that ends at an edge counts by
  // its entry of `weights`. A box is a lower and an upper index for each objective: 0 is −∞, and 1 the first
  // edge.
  HypervolumeGain(size_t objectives, Vector edges, Vector weights, std::vector<int32_t> boxes);

  void respond(const double* means, const double* sds, Response& response);
  [[nodiscard]] size_t objectives() const { return objectives_; }
  [[nodiscard]] double cost() const;

 private:
  // For a point so far behind the front that the sum underflows: the term of the one box that is nearest.
  void respondFromAfar(const double* means, const double* sds, Response& response);

  size_t objectives_;
  size_t levels_;  // indices for each objective
  Vector edges_;
  Vector weights_;
  std::vector<int32_t> boxes_;
  // For each objective and index: the weighted ψ, and its derivatives.
  Vector integrals_;
  Vector byMean_;
  Vector bySd_;
};

struct LogScore {
  struct Scores {
    Vector values;
    Vector gradients;  // row-major
  };
  struct Interval {
    double lower;
    double upper;
  };

  [[nodiscard]] Scores at(const Points& queries, bool withGradients);
  // Runs the descents in step on its negative.
  void climb(std::vector<BoxDescent>& descents);
  [[nodiscard]] double queryCost(bool withGradients) const;

  // One for each objective of the gain, and then one for each interval.
  std::vector<std::shared_ptr<const Posterior>> posteriors;
  HypervolumeGain gain;
  std::vector<Interval> intervals;
  double leastSd;
};

}  // namespace covary
