// NVIDIA's headers. With any compiler but nvcc, the tests' stand-in (test/native/cuda) has declared their
// names.
#pragma once

#ifdef __CUDACC__
#include <cublas_v2.h>
#include <cuda_runtime.h>
#include <cusolverDn.h>
#endif
