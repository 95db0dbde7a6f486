// The routines of OpenBLAS and LAPACKE that blas.cpp calls, as BLAS(name). They are declared here since the
// libraries' headers differ from platform to platform, and the lapacke.h for Windows does not compile.
#pragma once

#include "runtime/error.hpp"
#include "runtime/system.hpp"

enum CblasOrder { CblasColMajor = 102 };
enum CblasTranspose { CblasNoTrans = 111, CblasTrans = 112 };
enum CblasTriangle { CblasUpper = 121, CblasLower = 122 };
enum CblasDiagonal { CblasNonUnit = 131 };
enum CblasSide { CblasLeft = 141, CblasRight = 142 };

extern "C" {
void openblas_set_num_threads(int threads);
char* openblas_get_config();
char* openblas_get_corename();
void cblas_dgemm(CblasOrder, CblasTranspose, CblasTranspose, int m, int n, int k, double alpha,
                 const double* a, int lda, const double* b, int ldb, double beta, double* c, int ldc);
void cblas_sgemm(CblasOrder, CblasTranspose, CblasTranspose, int m, int n, int k, float alpha, const float* a,
                 int lda, const float* b, int ldb, float beta, float* c, int ldc);
void cblas_ssyrk(CblasOrder, CblasTriangle, CblasTranspose, int n, int k, float alpha, const float* a,
                 int lda, float beta, float* c, int ldc);
void cblas_dgemv(CblasOrder, CblasTranspose, int m, int n, double alpha, const double* a, int lda,
                 const double* x, int incx, double beta, double* y, int incy);
double cblas_ddot(int n, const double* x, int incx, const double* y, int incy);
void cblas_dtrsv(CblasOrder, CblasTriangle, CblasTranspose, CblasDiagonal, int n, const double* a, int lda,
                 double* x, int incx);
void cblas_dtrsm(CblasOrder, CblasSide, CblasTriangle, CblasTranspose, CblasDiagonal, int m, int n,
                 double alpha, const double* a, int lda, double* b, int ldb);
int LAPACKE_dpstrf(int order, char triangle, int n, double* a, int lda, int* pivots, int* rank,
                   double tolerance);
int LAPACKE_dsyev(int order, char job, char triangle, int n, double* a, int lda, double* values);
}

#ifdef COVARY_BUNDLED_BLAS

namespace covary::blas {

// OpenBLAS starts a thread for each of the host's cores as it loads, unless the environment says otherwise.
// JavaScript on a worker thread cannot set that, so the library is opened here and not by the linker.
inline void* bundledRoutine(const char* name) {
#if defined(_WIN32)
  constexpr const char* kFile = "scipy_openblas.dll";
#elif defined(__APPLE__)
  constexpr const char* kFile = "libscipy_openblas.dylib";
#else
  constexpr const char* kFile = "libscipy_openblas.so";
#endif
  static void* const kLibrary = os::openLibraryBeside(kFile, "OPENBLAS_NUM_THREADS", "1");
  if (void* routine = os::findSymbol(kLibrary, name)) return routine;
  throw Error("NATIVE_FAILURE", std::string(kFile) + " lacks " + name + ".");
}

}  // namespace covary::blas

// The scipy-openblas32 build prefixes its symbols, which keeps them apart from any other BLAS in the process.
#define BLAS(name)                                                                                    \
  [] {                                                                                                \
    static const auto kRoutine = reinterpret_cast<decltype(&(name))>(bundledRoutine("scipy_" #name)); \
    return kRoutine;                                                                                  \
  }()
#else
#define BLAS(name) name
#endif
