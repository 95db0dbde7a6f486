#include "search/box_descent.hpp"

#include <array>
#include <cmath>
#include <limits>

namespace covary {
namespace {

constexpr size_t kMemory = 6;
// The Wolfe conditions: the share of the promised decrease that a step must deliver, and the share of the
// slope beyond which it was too short.
constexpr double kSufficientDecrease = 1e-3;
constexpr double kStillSteep = 0.9;
constexpr double kGrowth = 4;
constexpr size_t kMostBacktracks = 12;

}  // namespace

BoxDescent::BoxDescent(Values start, Values lower, Values upper, DescentLimits limits)
    : lower_(lower.begin(), lower.end()),
      upper_(upper.begin(), upper.end()),
      limits_(limits),
      point_(start.begin(), start.end()),
      direction_(start.size()) {
  aim(0);
  point_ = trial_;
}

void BoxDescent::tell(double value, Values gradient) {
  const bool isDefined =
      std::isfinite(value) &&
      std::all_of(gradient.begin(), gradient.end(), [](double slope) { return std::isfinite(slope); });
  if (!isDefined) value = std::numeric_limits<double>::infinity();
  if (evaluations_++ == 0) {
    value_ = value;
    gradient_.assign(gradient.begin(), gradient.end());
    finished_ = !isDefined;
    if (isDefined) beginIteration();
  } else if (value <= value_ + kSufficientDecrease * slopeToTrial(gradient_)) {
    accept(value, gradient);
  } else {
    backtrack(value, gradient);
  }
  if (evaluations_ >= limits_.maxEvaluations || iterations_ >= limits_.maxIterations) finished_ = true;
}

void BoxDescent::accept(double value, Values gradient) {
  const bool wasShort = backtracks_ == 0 && slopeToTrial(gradient) < kStillSteep * slopeToTrial(gradient_);
  bool reachedBound = false;
  Pair pair{trial_, {gradient.begin(), gradient.end()}};
  for (size_t i = 0; i < point_.size(); ++i) {
    pair.move[i] -= point_[i];
    pair.gradientChange[i] -= gradient_[i];
    reachedBound |= pair.move[i] != 0 && (trial_[i] == lower_[i] || trial_[i] == upper_[i]);
  }
  point_ = trial_;
  value_ = value;
  gradient_.assign(gradient.begin(), gradient.end());
  if (wasShort && aim(kGrowth * step_)) return;

  ++iterations_;
  pairs_.push_front(std::move(pair));
  if (pairs_.size() > kMemory) pairs_.pop_back();
  // A step that a bound ended is no sign of a minimum, however little it gained.
  finished_ = valueBeforeIteration_ - value_ < limits_.valueTolerance && !reachedBound;
  if (!finished_) beginIteration();
}

// To the minimum of the cubic that fits both ends' values and slopes, within limits.
void BoxDescent::backtrack(double value, Values gradient) {
  const double near = slopeToTrial(gradient_);
  const double far = slopeToTrial(gradient);
  const double bend = near + far - 3 * (value - value_);
  const double root = std::sqrt(bend * bend - near * far);
  const double fraction = 1 - (far + root - bend) / (far - near + 2 * root);
  const double share = std::isfinite(fraction) ? std::clamp(fraction, 0.05, 0.6) : 0.25;
  finished_ = ++backtracks_ > kMostBacktracks || !aim(share * step_);
}

void BoxDescent::beginIteration() {
  valueBeforeIteration_ = value_;
  backtracks_ = 0;
  finished_ = true;
  for (size_t i = 0; i < point_.size(); ++i) {
    if (std::abs(gradient_[i]) > limits_.gradientTolerance && !isBlocked(i, -gradient_[i])) finished_ = false;
  }
  if (finished_) return;
  chooseDirection();
  // Bending at the bounds can turn a long step uphill.
  for (size_t attempt = 0; attempt < kMostBacktracks; ++attempt) {
    if (aim(std::pow(kGrowth, -real(attempt)))) return;
  }
  finished_ = true;
}

// The two-loop recursion, on the variables that no bound holds.
void BoxDescent::chooseDirection() {
  const size_t size = point_.size();
  Vector isFree(size);
  for (size_t i = 0; i < size; ++i) {
    isFree[i] = isBlocked(i, -gradient_[i]) ? 0 : 1;
    direction_[i] = -isFree[i] * gradient_[i];
  }
  const auto dot = [&](const Vector& a, const Vector& b) {
    double total = 0;
    for (size_t i = 0; i < size; ++i) total += isFree[i] * a[i] * b[i];
    return total;
  };
  const auto add = [&](double factor, const Vector& values) {
    for (size_t i = 0; i < size; ++i) direction_[i] += isFree[i] * factor * values[i];
  };

  std::array<double, kMemory> inverseCurvatures{};
  std::array<double, kMemory> weights{};
  double scale = 0;
  for (size_t k = 0; k < pairs_.size(); ++k) {
    const auto& [move, change] = pairs_[k];
    const double curvature = dot(move, change);
    const double changeSquared = dot(change, change);
    if (!(curvature > 1e-10 * std::sqrt(changeSquared * dot(move, move)))) continue;
    if (scale == 0) scale = curvature / changeSquared;
    inverseCurvatures[k] = 1 / curvature;
    weights[k] = dot(move, direction_) / curvature;
    add(-weights[k], change);
  }
  if (scale == 0) scale = limits_.firstStep / std::sqrt(dot(direction_, direction_));
  for (double& heading : direction_) heading *= scale;
  for (size_t k = pairs_.size(); k-- > 0;) {
    add(weights[k] - inverseCurvatures[k] * dot(pairs_[k].gradientChange, direction_), pairs_[k].move);
  }
}

bool BoxDescent::aim(double step) {
  step_ = step;
  trial_.resize(point_.size());
  for (size_t i = 0; i < point_.size(); ++i) {
    trial_[i] = std::min(std::max(point_[i] + step * direction_[i], lower_[i]), upper_[i]);
  }
  return slopeToTrial(gradient_) < 0;
}

double BoxDescent::slopeToTrial(Values gradient) const {
  double slope = 0;
  for (size_t i = 0; i < gradient.size(); ++i) slope += gradient[i] * (trial_[i] - point_[i]);
  return slope;
}

bool BoxDescent::isBlocked(size_t i, double heading) const {
  return (heading <= 0 && point_[i] <= lower_[i]) || (heading >= 0 && point_[i] >= upper_[i]);
}

}  // namespace covary
