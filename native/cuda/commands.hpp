// All that the addon asks of the CUDA module. The two are built apart, so only plain data crosses between
// them, and no exception. Views and pointers are in device memory, unless a comment says otherwise. Commands
// take effect in the order given, and one that writes to host memory has finished when it returns.
#pragma once

#include <cstdint>
#include <variant>

#include "covariance/kernel.hpp"

namespace covary::cuda {

// Raise the revision with any change to this file or to a kernel's parameters, so that a module built earlier
// is refused. A new type of kernel has that effect by itself.
constexpr int kRevision = 1;
constexpr int kInterfaceVersion = 1000 * kRevision + static_cast<int>(KernelType::kTabulated);

// A device thread's stack is sized when it is compiled, so kernels may nest only this deep.
// lib/models/device.ts has the same limit.
constexpr size_t kDeepestNesting = 8;

template <typename Element>
struct Run {
  const Element* data = nullptr;
  size_t count = 0;

  [[nodiscard]] constexpr size_t size() const { return count; }
  [[nodiscard]] constexpr const Element* begin() const { return data; }
  [[nodiscard]] constexpr const Element* end() const { return data + count; }
  constexpr const Element& operator[](size_t index) const { return data[index]; }
};

// The device's copy of a KernelNode, with the same names, so that the formulas compile for either.
struct Node {
  KernelType type;
  size_t count;
  Run<size_t> columns;
  size_t firstParameter;
  Run<double> parameters;
  Run<double> inverseLengthscales;
  Run<MixtureTerm> mixture;
  Run<Node> children;
};

struct Allocate {
  size_t bytes;
  void** memory;  // on the host
};

struct Release {
  void* memory;
};

struct Upload {
  View host;
  View target;
};

struct Download {
  View source;
  View host;
};

// c = op(a)·op(b)
template <typename Element>
struct Multiply {
  ViewOf<Element> a;
  bool transposeA;
  ViewOf<Element> b;
  bool transposeB;
  ViewOf<Element> c;
};

// c = alpha·a·bᵀ + beta·c in the lower triangle, for a symmetric product.
template <typename Element>
struct LowerProduct {
  Element alpha;
  ViewOf<Element> a;
  ViewOf<Element> b;
  Element beta;
  ViewOf<Element> c;
};

enum class Side { kLeft, kRight };

// b = op(lower)⁻¹·b, or b·op(lower)⁻¹.
template <typename Element>
struct Solve {
  ViewOf<Element> lower;
  Side side;
  bool transpose;
  ViewOf<Element> b;
};

// Cholesky in place, in the lower triangle.
template <typename Element>
struct Factorize {
  ViewOf<Element> a;
  bool* isPositive;  // on the host
};

// y = op(a)·x
struct MultiplyVector {
  View a;
  bool transpose;
  const double* x;
  double* y;
};

// x = op(lower)⁻¹·x
struct SolveVector {
  View lower;
  bool transpose;
  double* x;
};

struct Transpose {
  View source;
  View target;
};

// The rest are CUDA kernels, with a thread for each entry of `target`. Each field takes whole 8-byte words,
// so that no padding is sent with them.

enum class Region : uint64_t { kAll, kLower, kAboveDiagonal };

// target(i, j) = keep·rowScale[i]·columnScale[j]·target(i, j) + alpha·sourceScale[i]·source(i, j) + x[i]·y[j]
// The three terms are left out with a `keep` of 0, no source and no y. Other null vectors stand for ones.
struct Update {
  View target;
  Region region = Region::kAll;
  double keep = 0;
  const double* rowScale = nullptr;
  const double* columnScale = nullptr;
  double alpha = 1;
  View source = {};
  const double* sourceScale = nullptr;
  const double* x = nullptr;
  const double* y = nullptr;
};

// Copies the lower triangle onto the upper.
struct Mirror {
  View target;
};

// target(i, s) = the largest magnitude in row i among the columns s, s + target.columns, …
struct Largest {
  View target;
  View source;
  Region region;
};

// target = scale·source in the region, and zero elsewhere.
struct Round {
  ViewOf<float> target;
  View source;
  Region region;
  double scale;
};

// target = scale·source + keep·target in the region, where keep is 0 or 1.
struct Widen {
  View target;
  ViewOf<float> source;
  Region region;
  double scale;
  double keep;
};

// target(i, 0) = Σⱼ a(i, j)·b(i, j)
struct RowProducts {
  View target;
  View a;
  View b;
};

// The cosines and sines of π·halfTurns.
struct Waves {
  View target;
  View sines;
  View halfTurns;
};

// `target` holds derivatives in the cosines, and receives those in the angles.
struct AngleSlopes {
  View target;
  View bySine;
  View cosines;
  View sines;
};

enum class Pairing : uint64_t {
  kTwoSets,
  kOneSet,
  kLowerOfOneSet,
  kDiagonal,  // each row's point with itself, in one column
};

// Entry (i, j) of a block pairs row i of `left` with row j of `right`. Neither includes padding.
struct Pairs {
  const Node* root;
  View left;
  View right;
  Pairing pairing;
  int64_t shift;  // within one set, row i is the same point as column i + shift
};

// target(i, j) = k(pair), and zero where there is no pair.
struct Fill {
  View target;
  Pairs pairs;
};

// Thread (i, s) takes row i of the columns s, s + slices, …, and sums the gradient of weight·k(pair) where no
// other thread writes. So there are no atomics, and results repeat exactly. `target` has a column for each
// slice; down it run the rows' sums for each of `parameters`, and then for each of `inputs`.
struct Contract {
  View target;
  Pairs pairs;
  View weights;
  size_t parameters;  // all of the kernel's, or 0
  size_t inputs;      // all of the left point's columns, or 0
};

using Command =
    std::variant<Allocate, Release, Upload, Download, Multiply<double>, Multiply<float>, LowerProduct<double>,
                 LowerProduct<float>, Solve<double>, Solve<float>, Factorize<double>, Factorize<float>,
                 MultiplyVector, SolveVector, Transpose, Update, Mirror, Largest, Round, Widen, RowProducts,
                 Waves, AngleSlopes, Fill, Contract>;

struct Failure {
  bool isOutOfMemory;
  char message[256];
};

struct Description {
  char name[256];
  size_t memory;  // in bytes
  int capabilityMajor;
  int capabilityMinor;
  int driverVersion;  // 1000·major + 10·minor
  int runtimeVersion;
};

// The module exports one of these, as `covaryCudaModule`. Both functions return whether they succeeded.
struct Module {
  int interfaceVersion;
  // Takes the first visible device. Call it until it succeeds, and then no more.
  bool (*open)(Description* description, Failure* failure);
  // From any thread.
  bool (*run)(const Command* command, Failure* failure);
};

}  // namespace covary::cuda
