// Elementary functions on vectors, each good to a few units in the last place.

using Bits = uint64_t __attribute__((vector_size(sizeof(Vec))));

COVARY_INLINE Vec load(const double* source) {
  Vec value;
  __builtin_memcpy(&value, source, sizeof value);
  return value;
}

// A lowered alignment needs a typedef: in an alias, Clang drops it, and its aligned stores crash.
typedef double UnalignedVec __attribute__((vector_size(sizeof(Vec)), aligned(sizeof(double))));
static_assert(alignof(UnalignedVec) == alignof(double));

// Unlike memcpy, this tells the compiler that only doubles can have changed.
COVARY_INLINE void store(double* target, Vec value) { *reinterpret_cast<UnalignedVec*>(target) = value; }
COVARY_INLINE void addTo(double* target, Vec value) { store(target, load(target) + value); }
COVARY_INLINE Vec splat(double value) { return value - Vec{}; }
COVARY_INLINE double laneOf(Vec value, size_t lane) { return value[lane]; }
COVARY_INLINE Bits bitsOf(Vec value) { return __builtin_bit_cast(Bits, value); }
COVARY_INLINE Vec fromBits(Bits bits) { return __builtin_bit_cast(Vec, bits); }

COVARY_INLINE double sumOfLanes(Vec value) {
  using Pair = double __attribute__((vector_size(2 * sizeof(double))));
  Pair total = {value[0], value[1]};
  COVARY_UNROLL
  for (size_t lane = 2; lane < kWidth; lane += 2) total += Pair{value[lane], value[lane + 1]};
  return total[0] + total[1];
}

// Adding this rounds to a whole number, and leaves that number in the low bits.
constexpr double kRounder = 0x1.8p52;
// ln 2 in two parts, the first with enough trailing zeros that multiples of it are exact.
constexpr double kLn2High = 0x1.62e42feep-1;
constexpr double kLn2Low = 0x1.a39ef35793c76p-33;

// Σ xᵏ·coefficients[First + k·Step], by Horner's rule.
template <int First = 0, int Step = 1, size_t Terms>
COVARY_INLINE Vec polynomial(const std::array<double, Terms>& coefficients, Vec x) {
  constexpr int kLast = First + (Terms - 1 - First) / Step * Step;
  Vec total = splat(coefficients[kLast]);
  COVARY_UNROLL
  for (int k = kLast - Step; k >= First; k -= Step) total = total * x + coefficients[k];
  return total;
}

// eˣ = 2ⁿ·eʳ, for x ≤ 709. Results that would be subnormal are zero. n is a whole number, or for a shorter
// series a multiple of 1/16 where the instruction set can look up 2ⁿ.
COVARY_INLINE Vec exp(Vec x) {
#ifdef COVARY_POWER_TABLE
  constexpr double kShift = kRounder / 16;
  constexpr auto kSeries = economisedSeries<7>({1, 1, 1, 1}, std::numbers::ln2 / 32);
#else
  constexpr double kShift = kRounder;
  constexpr auto kSeries = economisedSeries<10>({1, 1, 1, 1}, std::numbers::ln2 / 2);
#endif
  const Vec shifted = x * std::numbers::log2e + kShift;
  const Vec n = shifted - kShift;
  const Vec r = (x - n * kLn2High) - n * kLn2Low;
#ifdef COVARY_POWER_TABLE
  return x < -708.0 ? Vec{} : polynomial(kSeries, r) * powerOfTwo(n, shifted);
#else
  // Odd and even powers apart, so that each chain of operations is half as long.
  const Vec series = 1 + r * (polynomial<1, 2>(kSeries, r * r) + r * polynomial<2, 2>(kSeries, r * r));
  return x < -708.0 ? Vec{} : series * fromBits((bitsOf(shifted) + 1023) << 52);
#endif
}

// log(2ⁿ·m) = n·ln 2 + 2·atanh((m − 1) / (m + 1)) with √½ ≤ m < √2, for normal positive x.
COVARY_INLINE Vec log(Vec x) {
  const Bits biased = (bitsOf(x) + (bitsOf(splat(1)) - bitsOf(splat(std::numbers::sqrt2 / 2)))) >> 52;
  const Vec n = fromBits(biased + bitsOf(splat(kRounder))) - (kRounder + 1023);
  const Vec m = fromBits(bitsOf(x) - ((biased - 1023) << 52));
  const Vec s = (m - 1) / (m + 1);
  const Vec square = s * s;
  Vec series = splat(2.0 / 21);
  COVARY_UNROLL
  for (int k = 19; k >= 1; k -= 2) series = series * square + 2.0 / k;
  return n * kLn2High + (s * series + n * kLn2Low);
}

COVARY_INLINE Vec log1p(Vec x) {
  const Vec rounded = 1 + x;
  return log(rounded) + (x - (rounded - 1)) / rounded;
}

struct SinCos {
  Vec sin;
  Vec cos;
};

// Of the angle π·x. Measuring angles in half turns makes the range reduction exact.
COVARY_INLINE SinCos sinCosPi(Vec x) {
  const Vec shifted = 2 * x + kRounder;
  const Bits quarterTurns = bitsOf(shifted);
  const Vec angle = (x - 0.5 * (shifted - kRounder)) * std::numbers::pi;
  const Vec square = angle * angle;
  constexpr auto kSine = economisedSeries<13>({0, 1, 0, -1}, std::numbers::pi / 4);
  constexpr auto kCosine = economisedSeries<12>({1, 0, -1, 0}, std::numbers::pi / 4);
  const Bits sine = bitsOf(angle * polynomial<1, 2>(kSine, square));
  const Bits cosine = bitsOf(polynomial<0, 2>(kCosine, square));
  const Bits swap = (sine ^ cosine) & -(quarterTurns & 1);
  return {fromBits(sine ^ swap ^ ((quarterTurns & 2) << 62)),
          fromBits(cosine ^ swap ^ (((quarterTurns + 1) & 2) << 62))};
}
