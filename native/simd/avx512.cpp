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

COVARY_INLINE __m256 sqrtOfFloats(__m256 x) { return _mm256_sqrt_ps(x); }
COVARY_INLINE Vec atMost(Vec value, double limit) { return value > limit ? limit - Vec{} : value; }

// 2ⁿ for a multiple n of 1/16, whose sixteenths are in the low bits of `sixteenths`.
#define COVARY_POWER_TABLE
COVARY_INLINE Vec powerOfTwo(Vec n, Vec sixteenths) {
  const Vec low = {0x1.0000000000000p+0, 0x1.0b5586cf9890fp+0, 0x1.172b83c7d517bp+0, 0x1.2387a6e756238p+0,
                   0x1.306fe0a31b715p+0, 0x1.3dea64c123422p+0, 0x1.4bfdad5362a27p+0, 0x1.5ab07dd485429p+0};
  const Vec high = {0x1.6a09e667f3bcdp+0, 0x1.7a11473eb0187p+0, 0x1.8ace5422aa0dbp+0, 0x1.9c49182a3f090p+0,
                    0x1.ae89f995ad3adp+0, 0x1.c199bdd85529cp+0, 0x1.d5818dcfba487p+0, 0x1.ea4afa2a490dap+0};
  return _mm512_maskz_scalef_pd(0xff, _mm512_permutex2var_pd(low, _mm512_castpd_si512(sixteenths), high), n);
}

#include "simd/routines.inl"
#undef COVARY_POWER_TABLE

}  // namespace covary::avx512
COVARY_END_TARGET
#endif
