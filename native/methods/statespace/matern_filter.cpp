// The filter of one Matérn kernel, whose state fits in registers.
#include "methods/statespace/block_filter.hpp"

namespace covary::statespace {
namespace {

template <size_t Size>
class MaternFilter final : public Filter {
 public:
  explicit MaternFilter(const Form& form)
      : form_(form), factor_(form.terms[0].core.factors()[0]), loading_(form.terms[0].blocks[0].amplitude) {}

  [[gnu::flatten]] void forward(const Rows& rows, double* state, double* means, double* variances) override {
    Pair now = unpack(state);
    for (size_t first = 0; first < rows.count; first += kLength) {
      const Rows part = rows.from(first, kLength);
      fillSteps(part);
      for (size_t k = 0; k < part.count; ++k) {
        predict(now, steps_[k]);
        means[first + k] = loading_ * now.vector[0];
        variances[first + k] = loading_ * loading_ * now.matrix[0];
        update(now, part, k);
      }
    }
    pack(now, state);
  }

  [[gnu::flatten]] void backward(const Rows& rows, const double* state, double* adjoint, double* weights,
                                 double* precisions, double* gradient) override {
    tape_.resize(kLength);
    fillSteps(rows);
    Pair now = unpack(state);
    for (size_t k = 0; k < rows.count; ++k) {
      predict(now, steps_[k]);
      tape_[k] = now;
      update(now, rows, k);
    }

    Pair back = unpack(adjoint);
    double byLoading = 0;
    double byRate = 0;
    for (size_t k = rows.count; k-- > 0;) {
      const auto& [m, p] = tape_[k];
      auto& [r, n] = back;
      const double inverse = 1 / (loading_ * loading_ * p[0] + rows.variance(k));
      Column gain;
      for (size_t i = 0; i < Size; ++i) gain[i] = p[i] * loading_ * inverse;
      const Column w = times(n, gain);
      const double weight = (rows.targets[k] - loading_ * m[0]) * inverse - dot(gain.data(), r.data());
      const double precision = inverse + dot(gain.data(), w.data());
      r[0] += weight * loading_;
      for (size_t i = 0; i < Size; ++i) {
        n[i] -= loading_ * w[i];
        n[i * Size] -= loading_ * w[i];
      }
      n[0] += precision * loading_ * loading_;
      weights[k] = weight;
      precisions[k] = precision;

      Column smoothed = times(p, r);
      for (size_t i = 0; i < Size; ++i) smoothed[i] += m[i];
      byLoading += weight * smoothed[0] - precision * loading_ * p[0] + dot(p.data(), w.data());
      byRate += lengths_[k] * byLength(back, smoothed, p);
      back = transformed<true>(steps_[k].transition, back);
    }
    pack(back, adjoint);
    if (gradient == nullptr) return;
    Vector loadings(Size);
    loadings[0] = byLoading;
    form_.contractLoadings(rows.input(0), loadings.data(), gradient);
    if (const auto place = factor_.lengthscale) gradient[*place] -= byRate / form_.parameters[*place];
  }

 private:
  using Column = std::array<double, Size>;
  using Square = std::array<double, Size * Size>;
  struct Pair {
    Column vector;
    Square matrix;
  };
  // As Step, without the room for a larger state, which would cost more to clear than the rest to compute.
  struct Move {
    Square transition;
    Square noise;
  };
  static constexpr size_t kLength = segmentLength(Size);
  static constexpr const Dynamics& kOwn = kDynamics[Size - 1];

  static Pair unpack(const double* packed) {
    Pair pair;
    std::copy_n(packed, Size, pair.vector.begin());
    std::copy_n(packed + Size, Size * Size, pair.matrix.begin());
    return pair;
  }

  static void pack(const Pair& pair, double* packed) {
    std::ranges::copy(pair.vector, packed);
    std::ranges::copy(pair.matrix, packed + Size);
  }

  static double dot(const double* a, const double* b) {
    double total = a[0] * b[0];
    for (size_t i = 1; i < Size; ++i) total += a[i] * b[i];
    return total;
  }

  static Column times(const Square& matrix, const Column& x) {
    Column product;
    for (size_t i = 0; i < Size; ++i) product[i] = dot(&matrix[i * Size], x.data());
    return product;
  }

  // A·vector and A·matrix·Aᵀ.
  template <bool Transposed>
  static Pair transformed(const Square& transition, const Pair& pair) {
    Square a;
    for (size_t i = 0; i < Size * Size; ++i) a[i] = transition[Transposed ? i % Size * Size + i / Size : i];
    Square half;
    for (size_t i = 0; i < Size * Size; ++i)
      half[i] = dot(&a[i / Size * Size], &pair.matrix[i % Size * Size]);
    Pair moved{times(a, pair.vector), {}};
    for (size_t i = 0; i < Size; ++i) {
      for (size_t j = 0; j <= i; ++j)
        moved.matrix[i * Size + j] = moved.matrix[j * Size + i] = dot(&half[i * Size], &a[j * Size]);
    }
    return moved;
  }

  // The log likelihood's derivative in the length of the step that led to a row: see Sensitivity.
  static double byLength(const Pair& back, const Column& smoothed, const Square& p) {
    const auto& [r, n] = back;
    double total = kOwn.diffusion[Size * Size - 1] / 2 * (r.back() * r.back() - n.back());
    for (size_t i = 0; i < Size; ++i) {
      for (size_t j = 0; j < Size; ++j) {
        const double entry = kOwn.generator[i * Size + j];
        if (entry != 0) total += entry * (r[i] * smoothed[j] - dot(&n[i * Size], &p[j * Size]));
      }
    }
    return total;
  }

  // In a loop of their own, the steps do not wait for one another.
  void fillSteps(const Rows& rows) {
    for (size_t k = 0; k < rows.count; ++k) {
      const double before = rows.timeBefore(k);
      lengths_[k] = before == kNever ? 0 : factor_.rate * (rows.time(k) - before);
      if (before == kNever)
        setStep(k, {{}, kOwn.stationary});
      else if (k > 1 && lengths_[k] == lengths_[k - 1])
        steps_[k] = steps_[k - 1];
      else
        setStep(k, maternStep<Size>(lengths_[k]));
    }
  }

  void setStep(size_t k, const Step& step) {
    for (size_t i = 0; i < Size * Size; ++i) {
      steps_[k].transition[i] = step.transition[i];
      steps_[k].noise[i] = step.noise[i];
    }
  }

  static void predict(Pair& now, const Move& step) {
    now = transformed<false>(step.transition, now);
    for (size_t i = 0; i < Size * Size; ++i) now.matrix[i] += step.noise[i];
  }

  void update(Pair& now, const Rows& rows, size_t k) const {
    Column p;
    for (size_t i = 0; i < Size; ++i) p[i] = now.matrix[i] * loading_;
    const double inverse = 1 / (p[0] * loading_ + rows.variance(k));
    const double scaledError = (rows.targets[k] - loading_ * now.vector[0]) * inverse;
    for (size_t i = 0; i < Size; ++i) {
      now.vector[i] += p[i] * scaledError;
      for (size_t j = 0; j < Size; ++j) now.matrix[i * Size + j] -= p[i] * p[j] * inverse;
    }
  }

  const Form& form_;
  Factor factor_;
  double loading_;
  std::array<Move, kLength> steps_;
  std::array<double, kLength> lengths_;
  std::vector<Pair> tape_;
};

}  // namespace

std::unique_ptr<Filter> filterOf(const Form& form) {
  if (!form.isLoneMatern()) return std::make_unique<BlockFilter>(form);
  if (form.size == 1) return std::make_unique<MaternFilter<1>>(form);
  if (form.size == 2) return std::make_unique<MaternFilter<2>>(form);
  return std::make_unique<MaternFilter<3>>(form);
}

}  // namespace covary::statespace
