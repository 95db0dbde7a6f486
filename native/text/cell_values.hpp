// Numbers and ISO dates from the bytes of a cell. Both read ahead, so the bytes must be padded.
#pragma once

#include <cstdint>

namespace covary::text {

struct CellValue {
  const uint8_t* end = nullptr;  // null if no value starts there
  double value = 0;
  uint16_t form = 0;  // kStoredNumber without its place, if the text has to be stored
  int32_t content = 0;
};

// As in -12.5e3, correctly rounded.
CellValue readNumber(const uint8_t* start, uint8_t mark);

// As in 2024-01-31 or 2024-01-31T14:05:09.250Z, in milliseconds since 1970. No other zone than UTC is read.
CellValue readDate(const uint8_t* start);

}  // namespace covary::text
