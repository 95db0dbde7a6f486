// The product of a term's Markov factors. It is Markov too, and its state is the Kronecker product of theirs.
#pragma once

#include <limits>
#include <optional>

#include "linalg/matrix.hpp"
#include "methods/statespace/motion.hpp"

namespace covary::statespace {

// The time before the first row, when nothing is known.
constexpr double kNever = -std::numeric_limits<double>::infinity();

struct Factor {
  Motion motion;
  double rate = 1;                    // of u, for each unit of time
  double origin = kNever;             // a walk stands at zero until then
  std::optional<size_t> lengthscale;  // its place among the kernel's parameters

  [[nodiscard]] double elapsed(double from, double to) const {
    return rate * (std::max(to, origin) - std::max(from, origin));
  }
};

// How the predicted mean m and covariance P of a state move with something: by drift·m, and by
// drift·P + P·driftᵀ + source.
struct Sensitivity {
  Vector drift;
  Vector source;
};

class Core {
 public:
  void add(const Factor& factor);

  [[nodiscard]] size_t size() const { return size_; }
  [[nodiscard]] const std::vector<Factor>& factors() const { return factors_; }
  // Whether every step of one length is the same, from this time on.
  [[nodiscard]] bool isSteadyFrom(double time) const;

  // Writes A and Q. From kNever they are zero and the prior covariance.
  void step(double from, double to, double* transition, double* noise) const;
  // To the logarithm of one factor's rate.
  void rateSensitivity(size_t factor, double from, double to, Sensitivity& into) const;
  // To the time of the state.
  void timeSensitivity(double time, Sensitivity& into) const;

 private:
  struct Piece {
    Small transition;
    Small noise;
    Small prior;  // at the end of the step
  };

  [[nodiscard]] Piece pieceOf(size_t factor, double from, double to) const;
  // Q of the product, which is linear in each factor's noise and prior. `changed` stands in for one factor.
  void combineNoise(double from, double to, size_t factor, const Piece* changed, double* noise) const;
  // Adds scale·(I ⊗ F ⊗ I) for one factor.
  void addGenerator(size_t factor, double scale, Vector& drift) const;

  std::vector<Factor> factors_;
  size_t size_ = 1;
};

}  // namespace covary::statespace
