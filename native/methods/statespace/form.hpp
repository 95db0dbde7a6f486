// A kernel in state-space form. Multiplied out, the kernel is a sum of terms, and the process is
//   f(x) = Σ loading(x) · value of the block's state at the time of x,
// over blocks with independent states. A term's Matérn, walk and white factors make the core that its blocks
// share. Everything else is in the loadings: the amplitudes, the columns of a linear kernel, and the cosine
// and sine of each harmonic, which thus need no rotation of the state.
#pragma once

#include <span>

#include "covariance/kernel.hpp"
#include "methods/statespace/core.hpp"
#include "runtime/error.hpp"

namespace covary::statespace {

// ∂ log amplitude / ∂ parameter
struct LogSlope {
  size_t parameter;
  double slope;
};

// A short list that needs no allocation, since a forecast builds a form for each of a hundred runs.
template <typename Element, size_t Most>
class Few {
 public:
  Few() = default;
  Few(std::initializer_list<Element> elements) { append(elements); }

  void append(std::span<const Element> more) {
    if (size_ + more.size() > Most)
      throw Error("UNSUPPORTED", "The state-space method takes products of up to six kernels.");
    std::ranges::copy(more, elements_.data() + size_);
    size_ += more.size();
  }
  [[nodiscard]] const Element* begin() const { return elements_.data(); }
  [[nodiscard]] const Element* end() const { return elements_.data() + size_; }
  [[nodiscard]] size_t size() const { return size_; }
  const Element& operator[](size_t index) const { return elements_[index]; }

 private:
  size_t size_ = 0;
  std::array<Element, Most> elements_{};
};

struct Block {
  double amplitude = 1;
  Few<size_t, 6> features;  // the loading is the amplitude times these
  Few<LogSlope, 12> logSlopes;
  size_t first = 0;  // its place in the state
};

struct Term {
  Core core;
  std::vector<Block> blocks;
  size_t summand = 0;  // which child of the kernel's root it came from
};

// Its features are cos θ, sin θ, cos 2θ and so on, for θ = 2π·(time − start)/period.
struct Wave {
  size_t period;  // its place among the kernel's parameters
  size_t harmonics;
  size_t firstFeature;
};

struct FormSettings {
  size_t timeColumn = 0;
  double start = 0;          // phases are measured from this time
  size_t mostHarmonics = 0;  // of a periodic kernel
};

// The kernel's parameters, in the order of its description.
Vector parametersOf(const Kernel& kernel);

class Form {
 public:
  // Takes only the shape of the kernel, and the values from `values`.
  Form(const Kernel& kernel, Vector values, FormSettings settings);

  // The features of one row of inputs: its columns, and then those of the waves.
  void fillFeatures(const double* row, double* features) const;
  // Writes the loadings at their places in the state, and leaves the other entries.
  void fillLoadings(const double* features, double* loadings) const;
  // The same for their derivatives in one column.
  void fillLoadingSlopes(const double* features, size_t column, double* slopes) const;
  // Adds to the parameters' gradient, given that in the loadings of one row.
  void contractLoadings(const double* features, const double* byLoading, double* gradient) const;
  // Adds the gradient of weight·k(row, row), and returns k(row, row). It holds the lengthscales constant.
  double priorVariance(const double* row, double weight = 0, double* gradient = nullptr) const;

  // Whether this is one Matérn kernel and nothing else.
  [[nodiscard]] bool isLoneMatern() const;
  // Rough floating-point operations of dgemm that take as long as one row of the filter.
  [[nodiscard]] double rowCost() const { return isLoneMatern() ? 600 : 2000 + 15 * real(size * size); }

  Vector parameters;
  FormSettings settings;
  size_t columns;
  std::vector<Term> terms;
  std::vector<Wave> waves;
  size_t featureCount;
  size_t size = 0;     // of the state
  double omitted = 0;  // the largest share of a periodic kernel's variance that its harmonics leave out

 private:
  std::vector<Term> expand(const KernelNode& node);
  Term leafTerm(const KernelNode& node);
  void addPeriodic(size_t first, Term& term);
  void addCycle(size_t first, size_t harmonics, Term& term);
  // Adds a cosine and a sine block of this share of the variance, for the next harmonic of the last wave.
  void addHarmonic(size_t variance, double share, LogSlope shape, Term& term);
  // Calls visit(wave or null, column, derivative) for each feature of a block. The derivative is the
  // loading's, in the wave's angle or else in the column.
  template <typename Visit>
  void forEachSlope(const Block& block, const double* features, Visit visit) const;
};

}  // namespace covary::statespace
