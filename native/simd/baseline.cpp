// The instructions that every processor of the architecture has.
#include "simd/prelude.hpp"

namespace covary::baseline {

constexpr size_t kWidth = 2;
constexpr size_t kTileColumns = 4;
constexpr size_t kLeastDgemmRows = 64;
using Vec = double __attribute__((vector_size(16)));
using FourFloats = float __attribute__((vector_size(16)));

#if defined(__x86_64__)
constexpr const char* kName = "sse2";
COVARY_INLINE Vec sqrt(Vec x) { return _mm_sqrt_pd(x); }
COVARY_INLINE FourFloats sqrtOfFloats(FourFloats x) { return _mm_sqrt_ps(x); }
#elif defined(__aarch64__)
constexpr const char* kName = "neon";
COVARY_INLINE Vec sqrt(Vec x) { return vsqrtq_f64(x); }
COVARY_INLINE FourFloats sqrtOfFloats(FourFloats x) { return vsqrtq_f32(x); }
#else
constexpr const char* kName = "portable";
COVARY_INLINE Vec sqrt(Vec x) { return Vec{std::sqrt(x[0]), std::sqrt(x[1])}; }
COVARY_INLINE FourFloats sqrtOfFloats(FourFloats x) {
  return FourFloats{std::sqrt(x[0]), std::sqrt(x[1]), std::sqrt(x[2]), std::sqrt(x[3])};
}
#endif

COVARY_INLINE Vec atMost(Vec value, double limit) { return value > limit ? limit - Vec{} : value; }

#include "simd/routines.inl"

}  // namespace covary::baseline
