#include "linalg/blas.hpp"

#include <type_traits>

#if defined(__x86_64__)
#include <cpuid.h>
#endif

#include "linalg/blas_routines.hpp"
#include "runtime/error.hpp"
#include "runtime/thread_pool.hpp"

namespace covary::blas {
namespace {

// Under 10 ms of work, which is how long a short job may have to share its cores with a long one.
constexpr size_t kMultipliesPerCall = 200'000'000;
constexpr size_t kMostColumns = 960;
// OpenBLAS cuts the inner dimension about this finely itself, so cutting it here adds no packing.
constexpr size_t kLeastDepth = 384;

int narrow(size_t size) { return static_cast<int>(size); }

CblasTranspose flag(Transpose transpose) { return transpose == Transpose::kYes ? CblasTrans : CblasNoTrans; }

}  // namespace

void requireProcessor() {
#if defined(COVARY_BUNDLED_BLAS) && defined(__x86_64__)
  unsigned eax = 0, ebx = 0, ecx = 0, edx = 0;
  if (__get_cpuid(1, &eax, &ebx, &ecx, &edx) != 0 && (ecx & bit_SSE3) != 0) return;
  throw Error("UNSUPPORTED",
              "The OpenBLAS that comes with covary needs SSE3, and this processor lacks it. "
              "Install covary with COVARY_BLAS=system, to use the system's.");
#endif
}

void useOneThread() { BLAS(openblas_set_num_threads)(1); }
std::string version() { return BLAS(openblas_get_config)(); }
std::string kernelName() { return BLAS(openblas_get_corename)(); }

template <typename Element>
void multiply(double alpha, ViewOf<Element> a, Transpose transposeA, ViewOf<Element> b, Transpose transposeB,
              double beta, ViewOf<Element> c) {
  if (c.rows == 0 || c.columns == 0) return;
  const bool flipA = transposeA == Transpose::kYes;
  const bool flipB = transposeB == Transpose::kYes;
  const size_t depth = flipA ? a.rows : a.columns;
  const size_t step =
      roundUp(kMultipliesPerCall / (c.rows * std::min(c.columns, kMostColumns)) + 1, kLeastDepth);
  const auto gemm = [] {
    if constexpr (std::is_same_v<Element, float>) {
      return BLAS(cblas_sgemm);
    } else {
      return BLAS(cblas_dgemm);
    }
  }();
  size_t first = 0;
  do {
    for (size_t left = 0; left < c.columns; left += kMostColumns) {
      checkCancelled();
      gemm(CblasColMajor, flag(transposeA), flag(transposeB), narrow(c.rows),
           narrow(std::min(kMostColumns, c.columns - left)), narrow(std::min(step, depth - first)),
           static_cast<Element>(alpha), a.data + first * (flipA ? 1 : a.stride), narrow(a.stride),
           b.data + first * (flipB ? b.stride : 1) + left * (flipB ? 1 : b.stride), narrow(b.stride),
           static_cast<Element>(first == 0 ? beta : 1), c.data + left * c.stride, narrow(c.stride));
    }
    first += step;
  } while (first < depth);
}

template void multiply(double, View, Transpose, View, Transpose, double, View);
template void multiply(double, ViewOf<float>, Transpose, ViewOf<float>, Transpose, double, ViewOf<float>);

void gram(ViewOf<float> a, ViewOf<float> c) {
  BLAS(cblas_ssyrk)
  (CblasColMajor, CblasLower, CblasNoTrans, narrow(a.rows), narrow(a.columns), 1, a.data, narrow(a.stride), 0,
   c.data, narrow(c.stride));
}

void multiplyVector(View a, Transpose transpose, const double* x, double beta, double* y) {
  BLAS(cblas_dgemv)
  (CblasColMajor, flag(transpose), narrow(a.rows), narrow(a.columns), 1, a.data, narrow(a.stride), x, 1, beta,
   y, 1);
}

double dot(size_t length, const double* x, const double* y) {
  return BLAS(cblas_ddot)(narrow(length), x, 1, y, 1);
}

void solveVector(View lower, Transpose transpose, double* x) {
  BLAS(cblas_dtrsv)
  (CblasColMajor, CblasLower, flag(transpose), CblasNonUnit, narrow(lower.rows), lower.data,
   narrow(lower.stride), x, 1);
}

void solveRight(View lower, View b) {
  BLAS(cblas_dtrsm)
  (CblasColMajor, CblasRight, CblasLower, CblasNoTrans, CblasNonUnit, narrow(b.rows), narrow(b.columns), 1,
   lower.data, narrow(lower.stride), b.data, narrow(b.stride));
}

void semidefiniteRoot(View symmetric) {
  const size_t size = symmetric.rows;
  std::vector<int> pivots(size);
  int rank = 0;
  const double defaultTolerance = -1;
  if (BLAS(LAPACKE_dpstrf)(CblasColMajor, 'L', narrow(size), symmetric.data, narrow(symmetric.stride),
                           pivots.data(), &rank, defaultTolerance) < 0) {
    throw numericalFailure("The covariance to sample from is not finite.");
  }
  Vector unpivoted(size);
  for (size_t j = 0; j < size; ++j) {
    std::fill(unpivoted.begin(), unpivoted.end(), 0);
    if (narrow(j) < rank) {
      for (size_t i = j; i < size; ++i) unpivoted[pivots[i] - 1] = symmetric(i, j);
    }
    std::copy(unpivoted.begin(), unpivoted.end(), symmetric.column(j));
  }
}

Vector eigenDecompose(View symmetric) {
  Vector values(symmetric.rows);
  if (BLAS(LAPACKE_dsyev)(CblasColMajor, 'V', 'L', narrow(symmetric.rows), symmetric.data,
                          narrow(symmetric.stride), values.data()) != 0) {
    throw numericalFailure("An eigendecomposition failed: the matrix is not finite.");
  }
  return values;
}

}  // namespace covary::blas
