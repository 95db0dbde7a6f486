#pragma once

#include <deque>
#include <span>

#include "linalg/matrix.hpp"

namespace covary {

struct DescentLimits {
  double firstStep;  // the length of a step taken before any curvature is known
  double valueTolerance;
  double gradientTolerance;
  size_t maxIterations;
  size_t maxEvaluations;
};

// Limited-memory BFGS in a box, searching along the projected path, for objectives that cost less than a call
// from JavaScript does. The caller evaluates, so that several descents can share each batch of predictions:
//   while (!descent.finished()) descent.tell(f(descent.trial()), gradient);
class BoxDescent {
 public:
  using Values = std::span<const double>;

  BoxDescent(Values start, Values lower, Values upper, DescentLimits limits);

  [[nodiscard]] bool finished() const { return finished_; }
  [[nodiscard]] const Vector& trial() const { return trial_; }
  // The objective at the trial point. Where it or its gradient is not finite, the step is shortened.
  void tell(double value, Values gradient);

  // The best point so far.
  [[nodiscard]] const Vector& point() const { return point_; }
  [[nodiscard]] double value() const { return value_; }

 private:
  struct Pair {
    Vector move;
    Vector gradientChange;
  };

  void accept(double value, Values gradient);
  void backtrack(double value, Values gradient);
  void beginIteration();
  void chooseDirection();
  // Sets the trial point, and says whether it lies downhill.
  bool aim(double step);
  [[nodiscard]] double slopeToTrial(Values gradient) const;
  [[nodiscard]] bool isBlocked(size_t i, double heading) const;

  Vector lower_;
  Vector upper_;
  DescentLimits limits_;
  Vector point_;
  Vector gradient_;
  double value_ = 0;
  double valueBeforeIteration_ = 0;
  Vector trial_;
  Vector direction_;
  double step_ = 0;
  std::deque<Pair> pairs_;  // the latest first
  size_t evaluations_ = 0;
  size_t iterations_ = 0;
  size_t backtracks_ = 0;
  bool finished_ = false;
};

}  // namespace covary
