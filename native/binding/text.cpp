// The operations of reading large tables.
#include "binding/operations.hpp"
#include "text/delimited.hpp"

namespace covary::operations {
namespace {

constexpr size_t kMostBlockBytes = size_t{1} << 26;
// Against the rough floating-point operations that a cost counts.
constexpr double kCostOfByte = 50;

char character(const Request& request, const char* name) {
  return static_cast<char>(request.size(name, 1, 127));
}

}  // namespace

Work countLines(const Request& request) {
  // Counting costs less than the copy that a job would need.
  const size_t count = text::countLines(request.bytes("bytes"));
  return {0, [count](Reply& reply) { reply.add("count", real(count)); }};
}

Work parseRows(const Request& request) {
  const std::span<const uint8_t> given = request.bytes("bytes");
  require(given.size() <= kMostBlockBytes, "A block of text can have 64 MiB at most.");
  const text::Dialect dialect{character(request, "delimiter"), character(request, "mark"),
                              request.has("comment") ? character(request, "comment") : -1,
                              request.size("width", 1, kMostBlockBytes)};
  auto bytes = std::make_shared<std::vector<uint8_t>>();
  bytes->reserve(given.size() + text::kPadding);
  bytes->assign(given.begin(), given.end());
  return {kCostOfByte * real(given.size()), [bytes, dialect](Reply& reply) {
            text::Block block = text::parseRows(*bytes, dialect);
            reply.add("rows", real(block.rows))
                .add("length", real(block.length))
                .add("values", std::move(block.values))
                .add("forms", std::move(block.forms))
                .add("contents", std::move(block.contents))
                .add("texts", std::move(block.texts))
                .add("textStarts", std::move(block.textStarts))
                .add("firstTexts", std::move(block.firstTexts));
          }};
}

}  // namespace covary::operations
