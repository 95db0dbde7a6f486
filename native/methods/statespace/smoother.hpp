// The posterior of a state-space model. It keeps the rows, and the filter's state before each segment of
// them. A query is a row of infinite noise, and only the segments that hold one are filtered again.
#pragma once

#include <mutex>

#include "methods/statespace/statespace.hpp"

namespace covary::statespace {

class Smoother final : public Posterior {
 public:
  Smoother(Form form, Growing inputs, const Rows& rows, const Progress& progress, double leastVariance);

  [[nodiscard]] Prediction predict(const Points& queries, PredictionRequest request,
                                   const Tables* tables) const override;
  [[nodiscard]] size_t inputColumns() const override { return form_.columns; }
  [[nodiscard]] double queryCost(PredictionRequest request) const override;
  [[nodiscard]] double setUpCost(const Points& queries) const override;
  [[nodiscard]] size_t bytes() const override;

  // With more rows, in time that does not grow with the earlier ones. There is no posterior in the result if
  // a row lies before the last one, or calls for more jitter.
  [[nodiscard]] Evidence extended(const Timeline& added, Vector targets, Vector noise,
                                  Vector& innovations) const;
  [[nodiscard]] const Form& form() const { return form_; }

 private:
  class Sweep;

  // Shares the rows of `earlier`.
  Smoother(const Smoother& earlier, const Rows& added, const Progress& progress);
  [[nodiscard]] Rows rows() const;
  // The adjoint after each segment. Forecasts need none, so they are found at first use.
  [[nodiscard]] const Vector& adjoints() const;

  Form form_;
  Growing inputs_;
  Growing targets_;
  Growing noise_;
  Growing checkpoints_;
  Vector lastState_;
  double logLikelihood_;
  double jitter_;
  double leastVariance_;
  size_t ownRows_;  // those that it does not share with an earlier one
  mutable std::mutex mutex_;
  mutable Vector adjoints_;
  mutable std::atomic<bool> hasAdjoints_ = false;
};

}  // namespace covary::statespace
