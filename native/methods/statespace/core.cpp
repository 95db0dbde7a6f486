#include "methods/statespace/core.hpp"

namespace covary::statespace {
namespace {

Vector kronecker(const Vector& left, size_t leftSize, const Small& right, size_t rightSize) {
  const size_t size = leftSize * rightSize;
  Vector product(size * size);
  for (size_t i = 0; i < size; ++i) {
    for (size_t j = 0; j < size; ++j) {
      product[i * size + j] =
          left[i / rightSize * leftSize + j / rightSize] * right[i % rightSize * rightSize + j % rightSize];
    }
  }
  return product;
}

Small scaled(Small matrix, double scale) {
  for (double& entry : matrix) entry *= scale;
  return matrix;
}

// A slope is stationary from the start, while its integral starts at zero.
Small priorOf(const Factor& factor, double time) {
  if (factor.origin == kNever) return dynamicsOf(factor.motion).stationary;
  const double u = factor.elapsed(kNever, time);
  if (factor.motion == Motion::kWalk) return {u};
  const double w = -std::expm1(-u);
  return {slopeStep(u).noise[0] + w * w, w, w, 1};
}

}  // namespace

void Core::add(const Factor& factor) {
  factors_.push_back(factor);
  size_ *= dynamicsOf(factor.motion).size;
}

bool Core::isSteadyFrom(double time) const {
  return std::ranges::all_of(factors_, [&](const Factor& factor) {
    return factor.origin == kNever || (factors_.size() == 1 && time >= factor.origin);
  });
}

Core::Piece Core::pieceOf(size_t index, double from, double to) const {
  const Factor& factor = factors_[index];
  const Small prior = priorOf(factor, to);
  if (from == kNever) return {{}, prior, prior};
  const Step step = stepOf(factor.motion, factor.elapsed(from, to));
  return {step.transition, step.noise, prior};
}

void Core::step(double from, double to, double* transition, double* noise) const {
  if (factors_.empty()) {
    *noise = from == kNever ? 1 : 0;
    *transition = 1 - *noise;
    return;
  }
  if (factors_.size() == 1) {
    const Factor& factor = factors_[0];
    const Step step =
        from == kNever ? Step{{}, priorOf(factor, to)} : stepOf(factor.motion, factor.elapsed(from, to));
    std::copy_n(step.transition.begin(), size_ * size_, transition);
    std::copy_n(step.noise.begin(), size_ * size_, noise);
    return;
  }
  Vector product{from == kNever ? 0.0 : 1.0};
  for (size_t f = 0, size = 1; f < factors_.size(); ++f) {
    const size_t own = dynamicsOf(factors_[f].motion).size;
    product = kronecker(product, size, pieceOf(f, from, to).transition, own);
    size *= own;
  }
  std::ranges::copy(product, transition);
  combineNoise(from, to, 0, nullptr, noise);
}

// With Π for the priors, two factors have Q = Q₁ ⊗ (Π₂ − Q₂) + Π₁ ⊗ Q₂.
void Core::combineNoise(double from, double to, size_t factor, const Piece* changed, double* noise) const {
  Vector total{from == kNever ? 1.0 : 0.0};
  Vector prior{1};
  for (size_t f = 0, size = 1; f < factors_.size(); ++f) {
    const Piece piece = changed != nullptr && f == factor ? *changed : pieceOf(f, from, to);
    const size_t own = dynamicsOf(factors_[f].motion).size;
    Small carried{};
    for (size_t i = 0; i < carried.size(); ++i) carried[i] = piece.prior[i] - piece.noise[i];
    total = kronecker(total, size, carried, own);
    const Vector fresh = kronecker(prior, size, piece.noise, own);
    for (size_t i = 0; i < total.size(); ++i) total[i] += fresh[i];
    prior = kronecker(prior, size, piece.prior, own);
    size *= own;
  }
  std::ranges::copy(total, noise);
}

void Core::addGenerator(size_t factor, double scale, Vector& drift) const {
  const Dynamics& dynamics = dynamicsOf(factors_[factor].motion);
  size_t inner = 1;
  for (size_t f = factor + 1; f < factors_.size(); ++f) inner *= dynamicsOf(factors_[f].motion).size;
  for (size_t i = 0; i < size_; ++i) {
    const size_t row = i / inner % dynamics.size;
    for (size_t k = 0; k < dynamics.size; ++k)
      drift[i * size_ + i - row * inner + k * inner] += scale * dynamics.generator[row * dynamics.size + k];
  }
}

void Core::rateSensitivity(size_t index, double from, double to, Sensitivity& into) const {
  const Factor& factor = factors_[index];
  const double u = from == kNever ? 0 : factor.elapsed(from, to);
  into.drift.assign(size_ * size_, 0);
  into.source.resize(size_ * size_);
  addGenerator(index, u, into.drift);

  const Small gained = scaled(dynamicsOf(factor.motion).diffusion, u);
  if (factors_.size() == 1 && from != kNever) {
    std::copy_n(gained.begin(), size_ * size_, into.source.begin());
    return;
  }
  Piece changed{{}, gained, gained};
  if (factor.motion == Motion::kSlope) {
    // The rate also sets how far the prior had grown before this step.
    const double before = factor.elapsed(kNever, from == kNever ? to : from);
    const double w = -std::expm1(-factor.elapsed(kNever, to));
    const Small growth = scaled({2 * w, 1 - w, 1 - w, 0}, before);
    for (size_t i = 0; i < growth.size(); ++i) changed.prior[i] += growth[i];
    if (from == kNever) changed.noise = changed.prior;
  }
  combineNoise(from, to, index, &changed, into.source.data());
}

void Core::timeSensitivity(double time, Sensitivity& into) const {
  into.drift.assign(size_ * size_, 0);
  into.source.assign(size_ * size_, 0);
  Vector part(size_ * size_);
  for (size_t f = 0; f < factors_.size(); ++f) {
    const double rate = time > factors_[f].origin ? factors_[f].rate : 0;
    addGenerator(f, rate, into.drift);
    const Small gained = scaled(dynamicsOf(factors_[f].motion).diffusion, rate);
    const Piece changed{{}, gained, gained};
    combineNoise(kNever, time, f, &changed, part.data());
    for (size_t i = 0; i < part.size(); ++i) into.source[i] += part[i];
  }
}

}  // namespace covary::statespace
