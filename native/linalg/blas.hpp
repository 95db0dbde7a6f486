// All that covary asks of OpenBLAS and LAPACKE. Every call runs on the calling thread alone.
#pragma once

#include <string>

#include "linalg/matrix.hpp"

namespace covary::blas {

// Throws if this build of OpenBLAS would meet an illegal instruction here.
void requireProcessor();
void useOneThread();
std::string version();
std::string kernelName();

enum class Transpose { kNo, kYes };

// c = alpha·op(a)·op(b) + beta·c, in pieces short enough to be cancelled between.
template <typename Element>
void multiply(double alpha, ViewOf<Element> a, Transpose transposeA, ViewOf<Element> b, Transpose transposeB,
              double beta, ViewOf<Element> c);

// The lower triangle of c = a·aᵀ.
void gram(ViewOf<float> a, ViewOf<float> c);

// y = op(a)·x + beta·y
void multiplyVector(View a, Transpose transpose, const double* x, double beta, double* y);

double dot(size_t length, const double* x, const double* y);

// x = op(lower)⁻¹·x
void solveVector(View lower, Transpose transpose, double* x);

// b = b·lower⁻¹
void solveRight(View lower, View b);

// Overwrites a positive semidefinite matrix with F such that F·Fᵀ is that matrix, to rounding.
void semidefiniteRoot(View symmetric);

// Overwrites a symmetric matrix with its eigenvectors, and returns the eigenvalues in rising order.
Vector eigenDecompose(View symmetric);

}  // namespace covary::blas
