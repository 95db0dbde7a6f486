#include "simd/prelude.hpp"

#if defined(__x86_64__)
COVARY_BEGIN_TARGET("avx2,fma")
namespace covary::avx2 {

constexpr const char* kName = "avx2";
constexpr size_t kWidth = 4;
constexpr size_t kTileColumns = 4;
constexpr size_t kLeastDgemmRows = 256;
using Vec = double __attribute__((vector_size(32)));

COVARY_INLINE Vec sqrt(Vec x) { return _mm256_sqrt_pd(x); }
COVARY_INLINE __m256 sqrtOfFloats(__m256 x) { return _mm256_sqrt_ps(x); }
COVARY_INLINE Vec atMost(Vec value, double limit) { return _mm256_min_pd(_mm256_set1_pd(limit), value); }

#include "simd/routines.inl"

}  // namespace covary::avx2
COVARY_END_TARGET
#endif
