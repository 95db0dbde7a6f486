// The filter of any form. A row costs O(size²), since the transition is block-diagonal.
#pragma once

#include <functional>

#include "methods/statespace/filter.hpp"
#include "methods/statespace/squares.hpp"

namespace covary::statespace {

class BlockFilter final : public Filter {
 public:
  // A row as the backward pass leaves it: its predicted state, and the adjoint of that. Vectors and the rows
  // of matrices are `stride` long.
  struct Visit {
    size_t row;
    const double* mean;
    const double* covariance;
    const double* r;
    const double* n;
    const double* loadings;
  };
  // Is shown a row's loadings h and gain k, while `transition` is that of the step to it.
  using Watcher = std::function<void(size_t row, const double* loadings, const double* gain)>;

  explicit BlockFilter(const Form& form);

  void forward(const Rows& rows, double* state, double* means, double* variances) override;
  void backward(const Rows& rows, const double* state, double* adjoint, double* weights, double* precisions,
                double* gradient) override;
  void watchForward(const Rows& rows, double* state, const Watcher& watch);
  void visitBackward(const Rows& rows, const double* state, double* adjoint,
                     const std::function<void(const Visit&)>& visit);

  // x = A·x or Aᵀ·x, for the present step.
  void transition(double* x, bool transposed = false);
  [[nodiscard]] Vector times(const double* matrix, const Vector& x) const;
  [[nodiscard]] double dot(const double* a, const double* b) const;

  const size_t size;
  const size_t stride;

 private:
  struct TermStep {
    Vector transition;
    Vector noise;
  };

  void setStep(double from, double to);
  // The vector and the matrix of a state or an adjoint lie together, as its first row and the rest.
  void unpack(const double* packed, Vector& pair) const;
  void pack(const Vector& pair, double* packed) const;
  void transform(Vector& pair, bool transposed);
  void transformBlock(const Vector& matrix, size_t width, bool transposed, double* x, size_t gap);
  void predict(const Rows& rows, size_t row);
  // Sets the loadings, p and the gain for a predicted state, and returns hᵀp.
  double observe(const Rows& rows, size_t row, const double* covariance);
  // Calls seen(row, hᵀm, hᵀp) between each row's prediction and its update.
  template <typename Seen>
  void run(const Rows& rows, const double* state, Seen seen);
  // Calls seen(visit, α, D) for each row.
  template <typename Seen>
  void reverse(const Rows& rows, const double* state, double* adjoint, Seen seen);
  void addRateGradient(const Rows& rows, const Visit& at, double* gradient);

  const Form& form_;
  const SquareRoutines& squares_;
  std::vector<TermStep> steps_;
  double stepLength_ = kNever;  // of `steps_`, if they serve any step of that length
  double steadyFrom_ = std::numeric_limits<double>::infinity();
  Vector scales_;  // A's diagonal, with 1 for the blocks that are larger than one number
  Vector state_;
  Vector adjoint_;
  Vector tape_;
  Vector features_;
  Vector loadings_;
  Vector spread_;  // p
  Vector gain_;
  Vector pulled_;  // w
  Vector smoothed_;
  Vector scratch_;
  Sensitivity sensitivity_;
};

}  // namespace covary::statespace
