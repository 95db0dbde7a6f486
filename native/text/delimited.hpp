// Parses blocks of plain delimited text. Each cell becomes a value and two bytes from which its text can be
// written again, so the file itself need not be kept. lib/io/table/text/packed-cells.ts reads this form.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "linalg/matrix.hpp"

namespace covary::text {

// The top bits of a cell's form say what the rest is. Zero is an empty cell.
enum Form : uint16_t {
  kDecimal = 0x2000,       // (digits after the mark << 8) + the digits as one integer, modulo 256
  kDate = 0x4000,          // the length of its text without any zone, plus DateFlags
  kStoredText = 0x8000,    // its place among the column's stored texts
  kStoredNumber = 0xc000,  // the same, for a number whose digits do not follow from its value
};

enum DateFlags : uint16_t { kWithT = 0x100, kWithZ = 0x200, kWithZeroOffset = 0x400 };

// What a column of a block holds.
enum Content : int32_t {
  kNumbers = 1,
  kProvenMark = 2,    // a number such as 1.25, which has no other reading
  kDoubtfulMark = 4,  // one such as 1.250
  kDays = 8,
  kLocalTimes = 16,
  kZonedTimes = 32,
};

// So that a place among the stored texts fits in a form.
constexpr size_t kMostRows = 0x4000;

struct Dialect {
  char delimiter;  // a space stands for any run of spaces and tabs
  char mark;
  int comment;  // or -1
  size_t width;
};

struct Block {
  size_t rows = 0;
  size_t length = 0;  // the bytes of those rows
  Vector values;      // one column after another, as are the forms
  std::vector<uint16_t> forms;
  std::vector<int32_t> contents;    // for each column
  std::vector<uint8_t> texts;       // the stored cells, as the file has them, one column after another
  std::vector<int32_t> textStarts;  // of each in `texts`, and then the end of the last
  std::vector<int32_t>
      firstTexts;  // for each column, the place of its first in `textStarts`, and then their count
};

size_t countLines(std::span<const uint8_t> bytes);

// Reads up to kMostRows whole lines. It stops before one that is blank, a comment or of another width, or
// that has a quote left open or a lone carriage return.
Block parseRows(std::vector<uint8_t>& bytes, const Dialect& dialect);

// `parseRows` appends this many bytes, so that it can read ahead.
constexpr size_t kPadding = 32;

}  // namespace covary::text
