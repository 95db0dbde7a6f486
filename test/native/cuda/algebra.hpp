// The routines of cuBLAS and cuSOLVER that the module uses, as plain loops in the routine's own precision.
// Each checks its arguments, and reads only what NVIDIA's documentation says that it reads.
#pragma once

#include "runtime.hpp"

enum cublasStatus_t {
  CUBLAS_STATUS_SUCCESS,
  CUBLAS_STATUS_INVALID_VALUE,
  CUBLAS_STATUS_EXECUTION_FAILED,
  CUBLAS_STATUS_ALLOC_FAILED
};
enum cusolverStatus_t {
  CUSOLVER_STATUS_SUCCESS,
  CUSOLVER_STATUS_INVALID_VALUE,
  CUSOLVER_STATUS_EXECUTION_FAILED,
  CUSOLVER_STATUS_ALLOC_FAILED
};
enum cublasOperation_t { CUBLAS_OP_N, CUBLAS_OP_T };
enum cublasSideMode_t { CUBLAS_SIDE_LEFT, CUBLAS_SIDE_RIGHT };
enum cublasFillMode_t { CUBLAS_FILL_MODE_LOWER };
enum cublasDiagType_t { CUBLAS_DIAG_NON_UNIT };

namespace stand_in {

struct Library {
  cudaStream_t stream = nullptr;
};
struct Blas : Library {};
struct Solver : Library {};
struct SolverOptions {};

// A matrix argument op(A), of these rows and columns.
template <typename Real>
class Operand {
 public:
  Operand(const Real* data, int64_t rows, int64_t columns, int64_t leading,
          cublasOperation_t operation = CUBLAS_OP_N)
      : data_(const_cast<Real*>(data)),
        rowStep_(operation == CUBLAS_OP_N ? 1 : leading),
        columnStep_(operation == CUBLAS_OP_N ? leading : 1) {
    demand(rows > 0 && columns > 0, "a matrix is empty");
    demand(leading >= (operation == CUBLAS_OP_N ? rows : columns), "a leading dimension is too small");
    demand(reinterpret_cast<uintptr_t>(data) % sizeof(Real) == 0, "a matrix is not aligned");
    machine().demandDevice(data, ((rows - 1) * rowStep_ + (columns - 1) * columnStep_ + 1) * sizeof(Real));
  }

  Real& operator()(int64_t i, int64_t j) const { return data_[i * rowStep_ + j * columnStep_]; }

 private:
  Real* data_;
  int64_t rowStep_;
  int64_t columnStep_;
};

template <typename Real>
Real scalar(const Real* pointer) {
  machine().demandHost(pointer);
  return *pointer;
}

template <typename Real, typename Status = cublasStatus_t>
Status compute(const char* name, const Library* handle, const std::function<void()>& body) {
  return call<Status>(name, [&] {
    demandStream(handle->stream);
    if (sizeof(Real) == sizeof(float)) ++machine().state().floatCalls;
    body();
  });
}

// c = alpha·a·b + beta·c, which does not read c if beta is 0.
template <typename Real>
void product(Real alpha, Operand<Real> a, Operand<Real> b, Real beta, Operand<Real> c, int m, int n, int k,
             bool lower = false) {
  demand(&c(0, 0) != &a(0, 0) && &c(0, 0) != &b(0, 0), "the result overlaps an operand");
  for (int j = 0; j < n; ++j) {
    for (int i = lower ? j : 0; i < m; ++i) {
      Real sum = 0;
      for (int p = 0; p < k; ++p) sum += a(i, p) * b(p, j);
      c(i, j) = alpha * sum + (beta == 0 ? 0 : beta * c(i, j));
    }
  }
}

// Solves triangle·x = alpha·b in place, for each column of b.
template <typename Real>
void substitute(Real alpha, Operand<Real> triangle, bool isLower, Operand<Real> b, int size, int columns) {
  for (int j = 0; j < columns; ++j) {
    for (int step = 0; step < size; ++step) {
      const int i = isLower ? step : size - 1 - step;
      Real rest = alpha * b(i, j);
      for (int p = isLower ? 0 : i + 1; p < (isLower ? i : size); ++p) rest -= triangle(i, p) * b(p, j);
      b(i, j) = rest / triangle(i, i);
    }
  }
}

template <typename Real>
cublasStatus_t gemm(Blas* handle, cublasOperation_t opA, cublasOperation_t opB, int m, int n, int k,
                    const Real* alpha, const Real* a, int lda, const Real* b, int ldb, const Real* beta,
                    Real* c, int ldc) {
  return compute<Real>(__func__, handle, [&] {
    product<Real>(scalar(alpha), {a, m, k, lda, opA}, {b, k, n, ldb, opB}, scalar(beta), {c, m, n, ldc}, m, n,
                  k);
  });
}

inline cublasOperation_t flipped(cublasOperation_t operation) {
  return operation == CUBLAS_OP_N ? CUBLAS_OP_T : CUBLAS_OP_N;
}

template <typename Real>
cublasStatus_t syrkx(Blas* handle, cublasFillMode_t /*lower*/, cublasOperation_t op, int n, int k,
                     const Real* alpha, const Real* a, int lda, const Real* b, int ldb, const Real* beta,
                     Real* c, int ldc) {
  return compute<Real>(__func__, handle, [&] {
    product<Real>(scalar(alpha), {a, n, k, lda, op}, {b, k, n, ldb, flipped(op)}, scalar(beta),
                  {c, n, n, ldc}, n, n, k, true);
  });
}

// x·op(A) = b is op(A)ᵀ·xᵀ = bᵀ.
template <typename Real>
cublasStatus_t trsm(Blas* handle, cublasSideMode_t side, cublasFillMode_t /*lower*/, cublasOperation_t op,
                    cublasDiagType_t /*nonUnit*/, int m, int n, const Real* alpha, const Real* a, int lda,
                    Real* b, int ldb) {
  return compute<Real>(__func__, handle, [&] {
    if (side == CUBLAS_SIDE_LEFT) {
      substitute<Real>(scalar(alpha), {a, m, m, lda, op}, op == CUBLAS_OP_N, {b, m, n, ldb}, m, n);
    } else {
      substitute<Real>(scalar(alpha), {a, n, n, lda, flipped(op)}, op == CUBLAS_OP_T,
                       {b, n, m, ldb, CUBLAS_OP_T}, n, m);
    }
  });
}

// The order of the first leading minor that is not positive definite, or 0. Nothing is promised of the upper
// triangle afterwards, so it is spoilt.
template <typename Real>
int cholesky(Operand<Real> a, int size) {
  for (int j = 0; j < size; ++j) {
    for (int i = 0; i < j; ++i) a(i, j) = NAN;
    for (int i = j; i < size; ++i) {
      Real rest = a(i, j);
      for (int p = 0; p < j; ++p) rest -= a(i, p) * a(j, p);
      if (i == j && !(rest > 0)) return j + 1;
      a(i, j) = i == j ? std::sqrt(rest) : rest / a(j, j);
    }
  }
  return 0;
}

// Odd sizes, which catch a caller who takes them to be aligned.
constexpr size_t kDeviceWorkspace = 101;
constexpr size_t kHostWorkspace = 37;

}  // namespace stand_in

using cublasHandle_t = stand_in::Blas*;
using cusolverDnHandle_t = stand_in::Solver*;
using cusolverDnParams_t = stand_in::SolverOptions*;

inline const char* cublasGetStatusString(cublasStatus_t status) {
  constexpr const char* kTexts[] = {"success", "an invalid value", "the function failed to launch",
                                    "the allocation failed"};
  return kTexts[status];
}

inline cublasStatus_t cublasCreate(cublasHandle_t* handle) {
  return stand_in::create<cublasStatus_t>(__func__, handle);
}
inline cublasStatus_t cublasDestroy(cublasHandle_t handle) {
  return stand_in::destroy<cublasStatus_t>(handle);
}
inline cublasStatus_t cublasSetStream(cublasHandle_t handle, cudaStream_t stream) {
  return stand_in::call<cublasStatus_t>(__func__, [&] { handle->stream = stream; });
}

constexpr auto cublasSgemm = stand_in::gemm<float>;
constexpr auto cublasDgemm = stand_in::gemm<double>;
constexpr auto cublasSsyrkx = stand_in::syrkx<float>;
constexpr auto cublasDsyrkx = stand_in::syrkx<double>;
constexpr auto cublasStrsm = stand_in::trsm<float>;
constexpr auto cublasDtrsm = stand_in::trsm<double>;

// m and n are those of A as it is stored. A vector with an increment is a row with that leading dimension.
inline cublasStatus_t cublasDgemv(cublasHandle_t handle, cublasOperation_t op, int m, int n,
                                  const double* alpha, const double* a, int lda, const double* x, int incx,
                                  const double* beta, double* y, int incy) {
  return stand_in::compute<double>(__func__, handle, [&] {
    if (op == CUBLAS_OP_T) std::swap(m, n);
    stand_in::product<double>(stand_in::scalar(alpha), {a, m, n, lda, op}, {x, n, 1, incx, CUBLAS_OP_T},
                              stand_in::scalar(beta), {y, m, 1, incy, CUBLAS_OP_T}, m, 1, n);
  });
}

inline cublasStatus_t cublasDtrsv(cublasHandle_t handle, cublasFillMode_t /*lower*/, cublasOperation_t op,
                                  cublasDiagType_t /*nonUnit*/, int n, const double* a, int lda, double* x,
                                  int incx) {
  return stand_in::compute<double>(__func__, handle, [&] {
    stand_in::substitute<double>(1, {a, n, n, lda, op}, op == CUBLAS_OP_N, {x, n, 1, incx, CUBLAS_OP_T}, n,
                                 1);
  });
}

inline cublasStatus_t cublasDgeam(cublasHandle_t handle, cublasOperation_t opA, cublasOperation_t opB, int m,
                                  int n, const double* alpha, const double* a, int lda, const double* beta,
                                  const double* b, int ldb, double* c, int ldc) {
  return stand_in::compute<double>(__func__, handle, [&] {
    stand_in::demand(
        (c != a || (ldc == lda && opA == CUBLAS_OP_N)) && (c != b || (ldc == ldb && opB == CUBLAS_OP_N)),
        "an operand in place is transposed, or has another leading dimension");
    const stand_in::Operand<double> left(a, m, n, lda, opA);
    const stand_in::Operand<double> right(b, m, n, ldb, opB);
    const stand_in::Operand<double> sum(c, m, n, ldc);
    for (int j = 0; j < n; ++j) {
      for (int i = 0; i < m; ++i)
        sum(i, j) =
            stand_in::scalar(alpha) * left(i, j) + (stand_in::scalar(beta) == 0 ? 0 : *beta * right(i, j));
    }
  });
}

inline cusolverStatus_t cusolverDnCreate(cusolverDnHandle_t* handle) {
  return stand_in::create<cusolverStatus_t>(__func__, handle);
}
inline cusolverStatus_t cusolverDnDestroy(cusolverDnHandle_t handle) {
  return stand_in::destroy<cusolverStatus_t>(handle);
}
inline cusolverStatus_t cusolverDnCreateParams(cusolverDnParams_t* options) {
  return stand_in::create<cusolverStatus_t>(__func__, options);
}
inline cusolverStatus_t cusolverDnDestroyParams(cusolverDnParams_t options) {
  return stand_in::destroy<cusolverStatus_t>(options);
}
inline cusolverStatus_t cusolverDnSetStream(cusolverDnHandle_t handle, cudaStream_t stream) {
  return stand_in::call<cusolverStatus_t>(__func__, [&] { handle->stream = stream; });
}

inline cusolverStatus_t cusolverDnXpotrf_bufferSize(cusolverDnHandle_t handle, cusolverDnParams_t /*options*/,
                                                    cublasFillMode_t /*lower*/, int64_t n, cudaDataType type,
                                                    const void* /*a*/, int64_t lda, cudaDataType computeType,
                                                    size_t* deviceBytes, size_t* hostBytes) {
  return stand_in::compute<double, cusolverStatus_t>(__func__, handle, [&] {
    stand_in::demand(n >= 0 && lda >= std::max<int64_t>(n, 1) && type == computeType,
                     "a size or a type is wrong");
    *deviceBytes = stand_in::kDeviceWorkspace;
    *hostBytes = stand_in::kHostWorkspace;
  });
}

inline cusolverStatus_t cusolverDnXpotrf(cusolverDnHandle_t handle, cusolverDnParams_t /*options*/,
                                         cublasFillMode_t /*lower*/, int64_t n, cudaDataType type, void* a,
                                         int64_t lda, cudaDataType computeType, void* onDevice,
                                         size_t deviceBytes, void* onHost, size_t hostBytes, int* info) {
  const auto run = [&]<typename Real>(Real* matrix) {
    return stand_in::compute<Real, cusolverStatus_t>("cusolverDnXpotrf", handle, [&] {
      stand_in::demand(type == computeType && deviceBytes >= stand_in::kDeviceWorkspace &&
                           hostBytes >= stand_in::kHostWorkspace,
                       "a workspace is too small, or a type is wrong");
      stand_in::machine().demandDevice(onDevice, deviceBytes);
      stand_in::machine().demandHost(onHost);
      stand_in::Operand<int>(info, 1, 1, 1)(0, 0) =
          stand_in::cholesky<Real>({matrix, n, n, lda}, static_cast<int>(n));
      std::memset(onDevice, 1, deviceBytes);
      std::memset(onHost, 1, hostBytes);
    });
  };
  return type == CUDA_R_32F ? run(static_cast<float*>(a)) : run(static_cast<double*>(a));
}
