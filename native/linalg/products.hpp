// Products of the form a·bᵀ, the only form that the factorisations need.
#pragma once

#include "linalg/matrix.hpp"

namespace covary {

// c = alpha·a·bᵀ + beta·c, where beta is 0 or 1.
void multiply(double alpha, View a, View b, double beta, View c);

// The same for the lower triangle of c. Up to kLanes − 1 entries above the diagonal are overwritten too.
void multiplyLower(double alpha, View a, View b, double beta, View c);

// c += alpha·a·aᵀ in the lower triangle, across the pool.
void addGramInParallel(double alpha, View a, View c);

// Copies the lower triangle onto the upper.
void mirrorLower(View square);

// A strip height that keeps dgemm efficient and still gives each thread several strips.
size_t stripHeight(size_t rows);

}  // namespace covary
