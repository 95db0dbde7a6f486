#include "methods/statespace/block_filter.hpp"

#include "runtime/dispatch.hpp"

namespace covary::statespace {

BlockFilter::BlockFilter(const Form& form)
    : size(form.size),
      stride(roundUp(size, std::max<size_t>(routines().vectorWidth, 2))),
      form_(form),
      squares_(routines().squares),
      scales_(stride, 1),
      state_((size + 1) * stride),
      features_(form.featureCount),
      loadings_(stride),
      spread_(stride),
      gain_(stride),
      pulled_(stride),
      smoothed_(stride),
      scratch_(stride) {
  for (const Term& term : form.terms) {
    const size_t entries = term.core.size() * term.core.size();
    steps_.push_back({Vector(entries), Vector(entries)});
  }
}

double BlockFilter::dot(const double* a, const double* b) const {
  double even = 0;
  double odd = 0;
  for (size_t i = 0; i < size; i += 2) {
    even += a[i] * b[i];
    odd += a[i + 1] * b[i + 1];
  }
  return even + odd;
}

Vector BlockFilter::times(const double* matrix, const Vector& x) const {
  Vector product(stride);
  squares_.multiply(size, stride, matrix, x.data(), product.data());
  return product;
}

void BlockFilter::unpack(const double* packed, Vector& pair) const {
  pair.resize(state_.size());
  for (size_t i = 0; i <= size; ++i) std::copy_n(packed + i * size, size, &pair[i * stride]);
}

// The filter keeps its matrices symmetric only to rounding, which must not pile up.
void BlockFilter::pack(const Vector& pair, double* packed) const {
  std::copy_n(pair.begin(), size, packed);
  for (size_t i = 0; i < size; ++i) {
    for (size_t j = 0; j < size; ++j)
      packed[(i + 1) * size + j] = (pair[(i + 1) * stride + j] + pair[(j + 1) * stride + i]) / 2;
  }
}

void BlockFilter::setStep(double from, double to) {
  if (to - from == stepLength_ && from >= steadyFrom_) return;
  bool isSteady = from != kNever;
  for (size_t t = 0; t < steps_.size(); ++t) {
    const Term& term = form_.terms[t];
    term.core.step(from, to, steps_[t].transition.data(), steps_[t].noise.data());
    isSteady = isSteady && term.core.isSteadyFrom(from);
    if (term.core.size() > 1) continue;
    for (const Block& block : term.blocks) scales_[block.first] = steps_[t].transition[0];
  }
  stepLength_ = isSteady ? to - from : kNever;
  if (isSteady) steadyFrom_ = std::min(steadyFrom_, from);
}

// Multiplies the `width` entries of x that lie `gap` apart.
void BlockFilter::transformBlock(const Vector& matrix, size_t width, bool transposed, double* x, size_t gap) {
  const size_t down = transposed ? 1 : width;
  const size_t across = transposed ? width : 1;
  if (width == 2) {
    const double first = x[0];
    x[0] = matrix[0] * first + matrix[across] * x[gap];
    x[gap] = matrix[down] * first + matrix[3] * x[gap];
    return;
  }
  for (size_t i = 0; i < width; ++i) {
    double total = 0;
    for (size_t j = 0; j < width; ++j) total += matrix[i * down + j * across] * x[j * gap];
    scratch_[i] = total;
  }
  for (size_t i = 0; i < width; ++i) x[i * gap] = scratch_[i];
}

void BlockFilter::transition(double* x, bool transposed) {
  for (size_t i = 0; i < size; ++i) x[i] *= scales_[i];
  for (size_t t = 0; t < steps_.size(); ++t) {
    const size_t width = form_.terms[t].core.size();
    if (width == 1) continue;
    for (const Block& block : form_.terms[t].blocks)
      transformBlock(steps_[t].transition, width, transposed, x + block.first, 1);
  }
}

void BlockFilter::transform(Vector& pair, bool transposed) {
  transition(pair.data(), transposed);
  double* matrix = &pair[stride];
  for (size_t t = 0; t < steps_.size(); ++t) {
    const size_t width = form_.terms[t].core.size();
    if (width == 1) continue;
    const Vector& own = steps_[t].transition;
    for (const Block& block : form_.terms[t].blocks) {
      for (size_t i = 0; i < size; ++i)
        transformBlock(own, width, transposed, matrix + block.first * stride + i, stride);
      for (size_t i = 0; i < size; ++i)
        transformBlock(own, width, transposed, matrix + i * stride + block.first, 1);
    }
  }
  squares_.scale(size, stride, matrix, scales_.data());
}

void BlockFilter::predict(const Rows& rows, size_t row) {
  setStep(rows.timeBefore(row), rows.time(row));
  transform(state_, false);
  for (size_t t = 0; t < steps_.size(); ++t) {
    const size_t width = form_.terms[t].core.size();
    const double* noise = steps_[t].noise.data();
    for (const Block& block : form_.terms[t].blocks) {
      double* corner = &state_[(block.first + 1) * stride + block.first];
      if (width == 1) *corner += *noise;
      for (size_t i = 0; width > 1 && i < width; ++i) {
        for (size_t j = 0; j < width; ++j) corner[i * stride + j] += noise[i * width + j];
      }
    }
  }
}

double BlockFilter::observe(const Rows& rows, size_t row, const double* covariance) {
  form_.fillFeatures(rows.input(row), features_.data());
  form_.fillLoadings(features_.data(), loadings_.data());
  squares_.multiply(size, stride, covariance, loadings_.data(), spread_.data());
  const double variance = dot(loadings_.data(), spread_.data());
  const double inverse = 1 / (variance + rows.variance(row));
  for (size_t i = 0; i < size; ++i) gain_[i] = spread_[i] * inverse;
  return variance;
}

template <typename Seen>
void BlockFilter::run(const Rows& rows, const double* state, Seen seen) {
  unpack(state, state_);
  for (size_t row = 0; row < rows.count; ++row) {
    predict(rows, row);
    const double variance = observe(rows, row, &state_[stride]);
    const double mean = dot(loadings_.data(), state_.data());
    seen(row, mean, variance);
    const double error = rows.targets[row] - mean;
    for (size_t i = 0; i < size; ++i) {
      state_[i] += gain_[i] * error;
      scratch_[i] = -gain_[i];
    }
    squares_.addOuter(size, stride, &state_[stride], scratch_.data(), spread_.data());
  }
}

void BlockFilter::forward(const Rows& rows, double* state, double* means, double* variances) {
  run(rows, state, [&](size_t row, double mean, double variance) {
    means[row] = mean;
    variances[row] = variance;
  });
  pack(state_, state);
}

void BlockFilter::watchForward(const Rows& rows, double* state, const Watcher& watch) {
  run(rows, state, [&](size_t row, double, double) { watch(row, loadings_.data(), gain_.data()); });
  pack(state_, state);
}

template <typename Seen>
void BlockFilter::reverse(const Rows& rows, const double* state, double* adjoint, Seen seen) {
  const size_t length = state_.size();
  tape_.resize(std::max(tape_.size(), rows.count * length));
  run(rows, state, [&](size_t row, double, double) { std::ranges::copy(state_, &tape_[row * length]); });

  unpack(adjoint, adjoint_);
  double* r = adjoint_.data();
  double* n = r + stride;
  for (size_t row = rows.count; row-- > 0;) {
    const double* mean = &tape_[row * length];
    const double inverse = 1 / (observe(rows, row, mean + stride) + rows.variance(row));
    squares_.multiply(size, stride, n, gain_.data(), pulled_.data());
    const double weight = (rows.targets[row] - dot(loadings_.data(), mean)) * inverse - dot(gain_.data(), r);
    const double precision = inverse + dot(gain_.data(), pulled_.data());
    for (size_t i = 0; i < size; ++i) {
      r[i] += weight * loadings_[i];
      scratch_[i] = precision / 2 * loadings_[i] - pulled_[i];
    }
    squares_.addOuter(size, stride, n, loadings_.data(), scratch_.data());
    squares_.addOuter(size, stride, n, scratch_.data(), loadings_.data());
    seen(Visit{row, mean, mean + stride, r, n, loadings_.data()}, weight, precision);
    setStep(rows.timeBefore(row), rows.time(row));
    transform(adjoint_, true);
  }
  pack(adjoint_, adjoint);
}

void BlockFilter::visitBackward(const Rows& rows, const double* state, double* adjoint,
                                const std::function<void(const Visit&)>& visit) {
  reverse(rows, state, adjoint, [&](const Visit& at, double, double) { visit(at); });
}

void BlockFilter::backward(const Rows& rows, const double* state, double* adjoint, double* weights,
                           double* precisions, double* gradient) {
  reverse(rows, state, adjoint, [&](const Visit& at, double weight, double precision) {
    weights[at.row] = weight;
    precisions[at.row] = precision;
    if (gradient == nullptr) return;
    // The gradient in h is α·(m + P·r) − D·p + P·w.
    squares_.multiply(size, stride, at.covariance, at.r, smoothed_.data());
    squares_.multiply(size, stride, at.covariance, pulled_.data(), scratch_.data());
    for (size_t i = 0; i < size; ++i) {
      smoothed_[i] += at.mean[i];
      scratch_[i] += weight * smoothed_[i] - precision * spread_[i];
    }
    form_.contractLoadings(features_.data(), scratch_.data(), gradient);
    addRateGradient(rows, at, gradient);
  });
}

// A Sensitivity moves the log likelihood by Σ drift∘(r·(m + P·r)ᵀ − N·P) + ½·Σ source∘(r·rᵀ − N).
void BlockFilter::addRateGradient(const Rows& rows, const Visit& at, double* gradient) {
  for (const Term& term : form_.terms) {
    const size_t width = term.core.size();
    for (size_t f = 0; f < term.core.factors().size(); ++f) {
      const std::optional<size_t> lengthscale = term.core.factors()[f].lengthscale;
      if (!lengthscale) continue;
      term.core.rateSensitivity(f, rows.timeBefore(at.row), rows.time(at.row), sensitivity_);
      double total = 0;
      for (size_t entry = 0; entry < width * width; ++entry) {
        const double drift = sensitivity_.drift[entry];
        const double source = sensitivity_.source[entry];
        const size_t down = entry / width;
        const size_t across = entry % width;
        for (const Block& block : term.blocks) {
          const size_t i = block.first + down;
          const size_t j = block.first + across;
          total += source / 2 * (at.r[i] * at.r[j] - at.n[i * stride + j]);
          if (drift != 0)
            total += drift * (at.r[i] * smoothed_[j] - dot(at.n + i * stride, at.covariance + j * stride));
        }
      }
      gradient[*lengthscale] -= total / form_.parameters[*lengthscale];
    }
  }
}

}  // namespace covary::statespace
