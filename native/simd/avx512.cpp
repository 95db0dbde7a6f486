#include "simd/prelude.hpp"

#if defined(__x86_64__)
COVARY_BEGIN_TARGET("avx512f,avx512dq,avx2,fma")
namespace covary::avx512 {

constexpr const char* kName = "avx512";
constexpr size_t kWidth = 8;
constexpr size_t kTileColumns = 8;
// OpenBLAS's AVX-512 dgemm packs its right operand with scalar code, which few rows cannot pay for.
constexpr size_t kLeastDgemmRows = 768;
using Vec = double __attribute__((vector_size(64)));

// The square-root instruction takes longer than the rest of a Matérn kernel. This refines a 14-bit estimate
// of the reciprocal root twice. The argument must be finite.
COVARY_INLINE Vec sqrt(Vec x) {
  const Vec estimate = _mm512_maskz_rsqrt14_pd(_mm512_cmp_pd_mask(x, Vec{}, _CMP_NEQ_UQ), x);
  Vec root = x * estimate;
  Vec halfInverse = 0.5 * estimate;
  const Vec error = 0.5 - root * halfInverse;
  root += root * error;
  halfInverse += halfInverse * error;
  return root + (x - root * root) * halfInverse;
}

#include "simd/routines.inl"

}  // namespace covary::avx512
COVARY_END_TARGET
#endif
