#include "text/cell_values.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstdlib>
#include <cstring>
#include <string>

#include "text/delimited.hpp"

namespace covary::text {
namespace {

static_assert(std::endian::native == std::endian::little);

constexpr int kExactPowers = 22;   // 10^22 is the last power that one double holds
constexpr int kPairedPowers = 44;  // and 10^44 the last that two do
constexpr int kMostDigits = 19;    // that 64 bits hold
// The digits that a value gives back are then off by less than 128, which the form's low byte mends.
constexpr uint64_t kMostRecoverable = 1'000'000'000'000'000'000;
constexpr int kMostDecimals = 31;
constexpr int kLongestNumber = 100;
// Keeps clear of subnormal numbers, which the pool's threads flush to zero.
constexpr int kLargestExponent = 200;

constexpr std::array<double, kExactPowers + 1> kPowers = [] {
  std::array<double, kExactPowers + 1> powers{1};
  for (size_t k = 1; k < powers.size(); ++k) powers[k] = 10 * powers[k - 1];
  return powers;
}();

bool isDigit(uint8_t byte) { return static_cast<uint8_t>(byte - '0') < 10; }

// Appends a run of digits to `digits`, which wraps if there are too many, and returns the end of the run.
const uint8_t* passDigits(const uint8_t* at, uint64_t& digits) {
  for (; isDigit(*at); ++at) digits = 10 * digits + (*at - '0');
  return at;
}

// The same, eight at a time: neighbours are joined into pairs, the pairs into fours, and those into one
// number.
const uint8_t* passManyDigits(const uint8_t* at, uint64_t& digits) {
  for (;; at += 8) {
    uint64_t word = 0;
    std::memcpy(&word, at, sizeof word);
    word ^= 0x3030303030303030;
    if (((word | (word + 0x7676767676767676)) & 0x8080808080808080) != 0) return passDigits(at, digits);
    word = (word * 10 + (word >> 8)) & 0x00ff00ff00ff00ff;
    word = (word * 100 + (word >> 16)) & 0x0000ffff0000ffff;
    digits = digits * 100'000'000 + ((word * 10'000 + (word >> 32)) & 0xffffffff);
  }
}

// digits × 10^exponent, or NaN where the right rounding is not certain.
double scale(uint64_t digits, int exponent) {
  const int size = std::abs(exponent);
  if (digits <= uint64_t{1} << 53 && size <= kExactPowers) {
    const auto exact = static_cast<double>(digits);
    return exponent < 0 ? exact / kPowers[size] : exact * kPowers[size];
  }
  if (exponent > 0 || size > kPairedPowers) return NAN;
  // The digits are exactly head + tail, and the power high + low. Divide, and correct by the remainder.
  const auto head = static_cast<double>(digits);
  const auto tail = static_cast<double>(static_cast<int64_t>(digits - static_cast<uint64_t>(head)));
  const double first = kPowers[std::min(size, kExactPowers)];
  const double second = kPowers[size - std::min(size, kExactPowers)];
  const double high = first * second;
  const double low = size > kExactPowers ? std::fma(first, second, -high) : 0;
  const double quotient = head / high;
  const double correction = (std::fma(-quotient, high, head) + tail - quotient * low) / high;
  const double doubt = quotient * 0x1p-90;
  const double value = quotient + (correction + doubt);
  return value == quotient + (correction - doubt) ? value : NAN;
}

// The text has no decimal mark, so the locale does not matter.
double scaleSlowly(const uint8_t* first, const uint8_t* end, int exponent) {
  std::string text;
  std::copy_if(first, end, std::back_inserter(text), isDigit);
  return std::strtod((text + 'e' + std::to_string(exponent)).c_str(), nullptr);
}

// Or a number above 99 if they are not two digits.
int pairAt(const uint8_t* at) {
  return isDigit(at[0]) && isDigit(at[1]) ? 10 * (at[0] - '0') + at[1] - '0' : 100;
}

// Counts years from March, so that a leap day comes last.
int daysSince1970(int year, int month, int day) {
  const int marchYear = month <= 2 ? year - 1 : year;
  const int dayOfYear = (153 * ((month + 9) % 12) + 2) / 5 + day - 1;
  return 365 * marchYear + marchYear / 4 - marchYear / 100 + marchYear / 400 + dayOfYear - 719'468;
}

}  // namespace

CellValue readNumber(const uint8_t* start, uint8_t mark) {
  const bool isNegative = *start == '-';
  const uint8_t* first = start + (isNegative || *start == '+' ? 1 : 0);
  uint64_t digits = 0;
  const uint8_t* markAt = passDigits(first, digits);
  const bool hasMark = *markAt == mark;
  const uint8_t* digitsEnd = hasMark ? passManyDigits(markAt + 1, digits) : markAt;
  if (digitsEnd - start > kLongestNumber) return {};
  const int wholes = static_cast<int>(markAt - first);
  const int decimals = hasMark ? static_cast<int>(digitsEnd - markAt) - 1 : 0;
  if (wholes + decimals == 0) return {};

  const uint8_t* end = digitsEnd;
  int exponent = 0;
  if ((*end | 0x20) == 'e') {
    const uint8_t* from = end + (end[1] == '-' || end[1] == '+' ? 2 : 1);
    uint64_t size = 0;
    const bool isSmall = end[1] == '-';
    end = passDigits(from, size);
    if (end == from || end - from > 4 || size > kLargestExponent) return {};
    exponent = isSmall ? -static_cast<int>(size) : static_cast<int>(size);
  }
  int significant = wholes + decimals;
  for (const uint8_t* at = first; significant > kMostDigits && (*at == '0' || *at == mark); ++at)
    significant -= *at == '0' ? 1 : 0;
  double value = significant <= kMostDigits ? scale(digits, exponent - decimals) : NAN;
  if (std::isnan(value)) value = scaleSlowly(first, digitsEnd, exponent - decimals);

  const bool hasPlainDigits = wholes > 0 && (wholes == 1 || *first != '0') && hasMark == (decimals > 0);
  const bool isRecoverable = hasPlainDigits && *start != '+' && end == digitsEnd &&
                             decimals <= kMostDecimals && significant <= kMostDigits &&
                             digits < kMostRecoverable;
  const bool couldGroup = decimals == 3 && end == digitsEnd && wholes >= 1 && wholes <= 3 && *first != '0';
  const int32_t evidence = couldGroup ? kDoubtfulMark : kProvenMark;
  return {end, isNegative ? -value : value,
          static_cast<uint16_t>(isRecoverable ? kDecimal + (decimals << 8) + digits % 256
                                              : uint64_t{kStoredNumber}),
          kNumbers | (hasMark ? evidence : 0)};
}

CellValue readDate(const uint8_t* start) {
  if (start[4] != '-' || start[7] != '-') return {};
  const int century = pairAt(start);
  const int year = 100 * century + pairAt(start + 2);
  const int month = pairAt(start + 5);
  const int day = pairAt(start + 8);
  if (century < 1 || century > 99 || pairAt(start + 2) > 99 || month < 1 || month > 12 || day < 1) return {};
  const int days = daysSince1970(year, month, day);
  if (day > 28 && days >= daysSince1970(year + month / 12, month % 12 + 1, 1)) return {};
  const double midnight = 86'400'000.0 * days;
  const uint8_t* at = start + 10;
  if ((*at != 'T' && *at != ' ') || at[3] != ':') return {at, midnight, kDate + 10, kDays};

  const bool hasSeconds = at[6] == ':';
  const int hours = pairAt(at + 1);
  const int minutes = pairAt(at + 4);
  const int seconds = hasSeconds ? pairAt(at + 7) : 0;
  if (hours > 23 || minutes > 59 || seconds > 59) return {};
  at += hasSeconds ? 9 : 6;
  int milliseconds = 1000 * (3600 * hours + 60 * minutes + seconds);
  if (hasSeconds && *at == '.' && isDigit(at[1])) {
    ++at;
    for (int worth = 100; worth > 0 && isDigit(*at); worth /= 10) milliseconds += worth * (*at++ - '0');
  }
  int form = kDate + static_cast<int>(at - start) + (start[10] == 'T' ? kWithT : 0);
  const uint8_t* zone = at;
  if (*at == 'Z') {
    form += kWithZ;
    at += 1;
  } else if (std::memcmp(at, "+00:00", 6) == 0) {
    form += kWithZeroOffset;
    at += 6;
  }
  return {at, midnight + milliseconds, static_cast<uint16_t>(form), at > zone ? kZonedTimes : kLocalTimes};
}

}  // namespace covary::text
