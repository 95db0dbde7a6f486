// Turns the status of a CUDA call into an exception, which module.cu catches.
#pragma once

#include <climits>
#include <cstdio>

#include "cuda/commands.hpp"
#include "cuda/libraries.hpp"

namespace covary::cuda {

[[noreturn]] inline void fail(const char* call, const char* cause, bool isOutOfMemory = false) {
  Failure failure{.isOutOfMemory = isOutOfMemory, .message = {}};
  std::snprintf(failure.message, sizeof failure.message, "%s: %s", call, cause);
  throw Failure(failure);
}

inline void check(const char* call, cudaError_t status) {
  if (status == cudaSuccess) return;
  cudaGetLastError();  // Forgets the error, unless it has ruined the context.
  fail(call, cudaGetErrorString(status), status == cudaErrorMemoryAllocation);
}

inline void check(const char* call, cublasStatus_t status) {
  if (status != CUBLAS_STATUS_SUCCESS)
    fail(call, cublasGetStatusString(status), status == CUBLAS_STATUS_ALLOC_FAILED);
}

inline void check(const char* call, cusolverStatus_t status) {
  if (status == CUSOLVER_STATUS_SUCCESS) return;
  char cause[32];
  std::snprintf(cause, sizeof cause, "cuSOLVER status %d", static_cast<int>(status));
  fail(call, cause, status == CUSOLVER_STATUS_ALLOC_FAILED);
}

inline int narrow(size_t size) {
  if (size > INT_MAX) fail("cuBLAS", "a matrix has more rows or columns than a 32-bit integer can count");
  return static_cast<int>(size);
}

}  // namespace covary::cuda

// Calls a function, and names it if it fails.
#define COVARY_CALL(function, ...) check(#function, function(__VA_ARGS__))
