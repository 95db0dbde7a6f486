#include "text/delimited.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>

#include "text/cell_values.hpp"

namespace covary::text {
namespace {

constexpr size_t kRecentTexts = 1024;
constexpr size_t kLongestRemembered = 64;

using Text = std::span<const uint8_t>;

class RowParser {
 public:
  RowParser(const Dialect& dialect, size_t capacity)
      : dialect_(dialect),
        capacity_(capacity),
        splitsAtSpaces_(dialect.delimiter == ' '),
        stored_(dialect.width),
        recent_(kRecentTexts) {
    block_.values.resize(capacity * dialect.width);
    block_.forms.resize(capacity * dialect.width);
    block_.contents.resize(dialect.width);
  }

  // Returns the start of the next line, or null if this one is no plain row.
  const uint8_t* addRow(const uint8_t* at) {
    if (*at == dialect_.comment || *at == '`') return nullptr;
    bool isBlank = true;
    for (size_t column = 0; column < dialect_.width; ++column) {
      if (column > 0 && !splitsAtSpaces_ && *at++ != static_cast<uint8_t>(dialect_.delimiter)) return nullptr;
      while (*at == ' ' || (splitsAtSpaces_ && *at == '\t')) ++at;
      if (splitsAtSpaces_ && endsLine(*at)) return nullptr;
      at = addCell(at, column);
      if (at == nullptr) return nullptr;
      isBlank = isBlank && block_.forms[column * capacity_ + block_.rows] == 0;
    }
    while (*at == ' ' || *at == '\t' || *at == static_cast<uint8_t>(dialect_.delimiter)) ++at;
    if (*at == '\r') ++at;
    if (*at != '\n' || isBlank) return nullptr;
    ++block_.rows;
    return at + 1;
  }

  [[nodiscard]] size_t rows() const { return block_.rows; }

  Block finish(size_t length) {
    block_.length = length;
    for (const std::vector<Text>& texts : stored_) {
      block_.firstTexts.push_back(static_cast<int32_t>(block_.textStarts.size()));
      for (const Text text : texts) {
        block_.textStarts.push_back(static_cast<int32_t>(block_.texts.size()));
        block_.texts.insert(block_.texts.end(), text.begin(), text.end());
      }
    }
    block_.firstTexts.push_back(static_cast<int32_t>(block_.textStarts.size()));
    block_.textStarts.push_back(static_cast<int32_t>(block_.texts.size()));
    return std::move(block_);
  }

 private:
  struct Recent {
    size_t column = SIZE_MAX;
    size_t place = 0;
  };

  static bool endsLine(uint8_t byte) { return byte == '\n' || byte == '\r'; }

  [[nodiscard]] bool endsCell(uint8_t byte) const {
    return byte == static_cast<uint8_t>(dialect_.delimiter) || endsLine(byte) ||
           (splitsAtSpaces_ && byte == '\t');
  }

  // Returns the end of the cell, or null if its quote is not closed on this line.
  const uint8_t* addCell(const uint8_t* start, size_t column) {
    CellValue cell = readValue(start);
    const uint8_t* end = cell.end;
    if (end == nullptr || !endsCell(*end)) {
      end = cellEnd(start);
      if (end == nullptr) return nullptr;
      const uint8_t* last = end;
      while (last > start && last[-1] <= ' ') --last;
      const size_t quotes = last - start > 2 && *start == '"' && last[-1] == '"' ? 1 : 0;
      if (quotes == 1) cell = readValue(start + 1, dialect_.mark);
      if (cell.end != last - quotes)
        cell = {end, NAN, static_cast<uint16_t>(last == start ? 0 : kStoredText), 0};
    }
    if (cell.form >= kStoredText) cell.form += store({start, end}, column, cell.form == kStoredText);
    block_.values[column * capacity_ + block_.rows] = cell.value;
    block_.forms[column * capacity_ + block_.rows] = cell.form;
    block_.contents[column] |= cell.content;
    return end;
  }

  // Outside quotes, a mark that is also the delimiter ends the cell, and so does a date's space where spaces
  // do.
  [[nodiscard]] CellValue readValue(const uint8_t* start) const {
    const CellValue cell = readValue(start, dialect_.mark == dialect_.delimiter ? '\xff' : dialect_.mark);
    const bool isDate = (cell.content & (kDays | kLocalTimes | kZonedTimes)) != 0;
    return isDate && std::any_of(start, cell.end, [&](uint8_t byte) { return endsCell(byte); }) ? CellValue{}
                                                                                                : cell;
  }

  static CellValue readValue(const uint8_t* start, char mark) {
    const CellValue number = readNumber(start, static_cast<uint8_t>(mark));
    return number.end == start + 4 && *number.end == '-' ? readDate(start) : number;
  }

  [[nodiscard]] const uint8_t* cellEnd(const uint8_t* at) const {
    // A quote inside the cell is doubled, which is the same as closing it and opening it again.
    while (*at == '"') {
      for (++at; *at != '"'; ++at)
        if (endsLine(*at)) return nullptr;
      ++at;
    }
    while (!endsCell(*at)) ++at;
    return at;
  }

  // Returns the text's place in its column. Categories repeat, and are stored once.
  uint16_t store(Text text, size_t column, bool couldRepeat) {
    std::vector<Text>& texts = stored_[column];
    if (couldRepeat && text.size() <= kLongestRemembered) {
      size_t hash = column;
      for (const uint8_t byte : text) hash = 31 * hash + byte;
      Recent& recent = recent_[hash % kRecentTexts];
      if (recent.column == column && std::ranges::equal(texts[recent.place], text))
        return static_cast<uint16_t>(recent.place);
      recent = {column, texts.size()};
    }
    texts.push_back(text);
    return static_cast<uint16_t>(texts.size() - 1);
  }

  Dialect dialect_;
  size_t capacity_;
  bool splitsAtSpaces_;
  Block block_;
  std::vector<std::vector<Text>> stored_;
  std::vector<Recent> recent_;
};

// Up to `most` rows, and up to the first line that is no plain row.
Block parseUpTo(std::span<const uint8_t> bytes, const Dialect& dialect, size_t most) {
  RowParser parser(dialect, most);
  const uint8_t* at = bytes.data();
  while (parser.rows() < most) {
    const uint8_t* next = parser.addRow(at);
    if (next == nullptr) break;
    at = next;
  }
  return parser.finish(static_cast<size_t>(at - bytes.data()));
}

}  // namespace

size_t countLines(std::span<const uint8_t> bytes) {
  // Counts that fit in a byte let the compiler compare many bytes at once.
  constexpr size_t kRun = 240;
  size_t count = 0;
  size_t at = 0;
  for (; at + kRun <= bytes.size(); at += kRun) {
    uint8_t inRun = 0;
    for (size_t i = 0; i < kRun; ++i) inRun += bytes[at + i] == '\n' ? 1 : 0;
    count += inRun;
  }
  return count +
         static_cast<size_t>(std::count(bytes.begin() + static_cast<ptrdiff_t>(at), bytes.end(), '\n'));
}

Block parseRows(std::vector<uint8_t>& bytes, const Dialect& dialect) {
  // A row has a byte for each of its cells, which bounds the memory that many short lines could ask for.
  const size_t most = std::min({countLines(bytes), kMostRows, bytes.size() / dialect.width});
  bytes.resize(bytes.size() + kPadding, '\n');
  Block block = parseUpTo(bytes, dialect, most);
  // Again, without the traces of the line that stopped it.
  return block.rows == most ? std::move(block) : parseUpTo(bytes, dialect, block.rows);
}

}  // namespace covary::text
