// The routines that are compiled once for each instruction set. Sizes are multiples of kLanes throughout.
#pragma once

#include "covariance/kernel.hpp"
#include "covariance/lane_kernels.hpp"
#include "covariance/segment.hpp"
#include "linalg/matrix.hpp"
#include "linalg/panels.hpp"
#include "linalg/single_solver.hpp"
#include "methods/statespace/squares.hpp"

namespace covary {

// The largest triangle that `factor` and `substitute` take.
constexpr size_t kLeafSize = 192;

struct ProductShape {
  bool upperLeft = false;               // a is square and zero below its diagonal
  bool lowerResult = false;             // only the lower triangle of c is wanted
  const double* packedRight = nullptr;  // what `packRight` made of b
};

// kLanes small problems side by side: entry i of a vector is at i·kLanes, one double for each problem. Each
// conditions its last variable on the `size − 1` before it.
struct LaneSystem {
  size_t size;
  double* matrix;     // the covariance's lower triangle, column-major; overwritten
  double* values;     // in: the variables' values. Out: C⁻¹·values for those conditioned on, then 0
  double* errorForm;  // out: the coefficients that give the last variable's prediction error, ending in 1
  double* mean;       // out: its conditional mean
  double* variance;   // out: its conditional variance; NaN if the matrix is not positive definite
};

// A factor V of a precision matrix. A point's value is sd times a unit variable, less shrink times the sum of
// its earlier neighbours' values with the prior's coefficients. All but `order` go by the points' positions.
struct NeighborSweep {
  size_t count;
  size_t neighbors;
  const uint32_t* order;
  const int32_t* lists;
  const double* coefficients;
  const double* priorVariances;
  const double* precisions;  // of the sites
  const double* sds;
  const double* shrinks;
};

struct Routines {
  const char* name;
  size_t vectorWidth;  // in doubles
  // From this many rows of the result on, dgemm is as fast as `multiply`.
  size_t leastDgemmRows;

  // values[i] = k(pair i)
  void (*evaluate)(const KernelNode& node, const Segment& pairs, double* values);
  // Adds the gradient of Σ weights[i]·k(pair i) to whichever sums are wanted.
  void (*contract)(const KernelNode& node, const Segment& pairs, const double* weights,
                   const GradientSums& sums);

  // c = alpha·a·bᵀ + beta·c, where beta is 0 or 1.
  void (*multiply)(double alpha, View a, View b, double beta, View c, ProductShape shape);
  // Copies b in the order in which `multiply` reads it, for an operand that serves many products.
  void (*packRight)(View b, double* packed);
  // Cholesky in place; false if a pivot is not positive.
  bool (*factor)(View a);
  // b = b·lower⁻ᵀ. `upper` promises that b is zero below its diagonal.
  void (*substitute)(View lower, View b, bool upper);
  // x = lower⁻¹·x, for a triangle of any size.
  void (*substituteVector)(View lower, double* x);
  // The same, with the triangle laid out as in linalg/vector_solver.hpp.
  void (*substitutePacked)(double* tiles, size_t size, double* x);
  // squares[i] += |L⁻¹·scale·(row i)|², with L laid out as in linalg/single_solver.hpp.
  void (*whitenedSquares)(const float* packed, View rows, double scale, double* squares);
  // sums[i] += alpha·Σⱼ a(i, j)·b(i, j)
  void (*addRowProducts)(double alpha, View a, View b, double* sums);
  // c += alpha·aᵀ·b, for a c of any size.
  void (*addColumnProducts)(double alpha, View a, View b, View c);
  // a(i, j) = scale[i]·a(i, j) + x[i]·y[j]
  void (*scaleRowsAddOuter)(View a, const double* scale, const double* x, const double* y);
  void (*toFloats)(View source, ViewOf<float> target);
  // target = alpha·source + beta·target, where beta is 0 or 1.
  void (*fromFloats)(double alpha, ViewOf<float> source, double beta, View target);
  // target(j, i) = scale[i]·source(i, j), or without the scale if it is null.
  void (*transpose)(View source, const double* scale, View target);
  // Of the angles π·halfTurns.
  void (*cosinesAndSines)(View halfTurns, View cosines, View sines);
  // Turns derivatives in cosines and sines into those in their angles, which overwrite `byCosine`.
  void (*toAngleSlopes)(View cosines, View sines, View byCosine, View bySine);
  void (*conditionLanes)(const LaneSystem& system);
  // values = V⁻ᵀ·source, which may be the same batch. If wanted, pulls = D⁻¹B·values for the prior's B and D.
  void (*sweepForward)(const NeighborSweep& sweep, View source, View values, View pulls);
  // result = V⁻¹·result, or with the other two batches V⁻¹·(result + Bᵀ·pulls + precisions·values).
  void (*sweepBackward)(const NeighborSweep& sweep, View result, View values, View pulls);
  // An unscaled transform of 2ᵃ·3ᵇ elements, as in linalg/fourier.inl. `roots` has the cosine and sine of
  // each multiple of 2π/length. The two buffers may change places.
  void (*fourier)(size_t length, const double* roots, bool inverse, double*& values, double*& spare);
  PanelRoutines<float> singlePanels;
  PanelRoutines<double> doublePanels;
  LaneRoutines<float> singleLanes;
  LaneRoutines<double> doubleLanes;
  SquareRoutines squares;
};

namespace avx512 {
extern const Routines kRoutines;
}
namespace avx2 {
extern const Routines kRoutines;
}
namespace baseline {
extern const Routines kRoutines;
}

}  // namespace covary
