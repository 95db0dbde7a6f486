#include "search/surrogate.hpp"

#include "binding/operations.hpp"

namespace covary::operations {
namespace {

// For the cost of a descent, which is not known beforehand.
constexpr double kUsualEvaluations = 15;

// One for each row of `starts`, `lower` and `upper`.
std::vector<BoxDescent> readDescents(const Request& request, size_t width) {
  const Vector starts = request.numbers("starts");
  require(!starts.empty() && starts.size() % width == 0,
          "A descent's starts must be one or more whole rows.");
  const Vector lower = request.numbers("lower", starts.size());
  const Vector upper = request.numbers("upper", starts.size());
  const DescentLimits limits{.firstStep = request.number("firstStep"),
                             .valueTolerance = request.number("valueTolerance"),
                             .gradientTolerance = request.number("gradientTolerance"),
                             .maxIterations = request.size("maxIterations", 0),
                             .maxEvaluations = request.size("maxEvaluations", 1)};
  std::vector<BoxDescent> descents;
  for (size_t first = 0; first < starts.size(); first += width) {
    const auto row = [&](const Vector& rows) { return BoxDescent::Values(rows).subspan(first, width); };
    descents.emplace_back(row(starts), row(lower), row(upper), limits);
  }
  return descents;
}

void addEnds(Reply& reply, const std::vector<BoxDescent>& descents) {
  Vector ends;
  Vector values;
  for (const BoxDescent& descent : descents) {
    ends.insert(ends.end(), descent.point().begin(), descent.point().end());
    values.push_back(descent.value());
  }
  reply.add("ends", std::move(ends)).add("values", std::move(values));
}

LogImprovement readImprovement(const Request& request) {
  return {request.resource<Posterior>("posterior"), request.number("threshold"), request.number("leastSd")};
}

}  // namespace

Work learnSurrogate(const Request& request) {
  const auto inputs = request.points("inputs", request.size("columns", 1));
  const size_t count = inputs->count();
  const size_t width = SurrogateProblem::kFirstLengthscale + inputs->inputColumns();
  SurrogateProblem problem{.code = request.integers("code"),
                           .data = {inputs, request.numbers("targets", count), Vector(padded(count), 1)},
                           .priorMeans = request.numbers("priorMeans", width),
                           .priorSds = request.numbers("priorSds", width)};
  problem.data.targets.resize(padded(count), 0);
  auto descents = readDescents(request, width);

  const double evaluation = real(count * count) * (real(count) + 1.5 * problem.kernelAt(Vector(width)).cost);
  const double cost = kUsualEvaluations * real(descents.size()) * evaluation;
  return {cost, [problem = std::move(problem), descents = std::move(descents)](Reply& reply) mutable {
            for (BoxDescent& descent : descents) covary::learnSurrogate(problem, descent);
            addEnds(reply, descents);
          }};
}

Work logImprovement(const Request& request) {
  const LogImprovement improvement = readImprovement(request);
  const auto queries = request.points("queries", improvement.posterior->inputColumns());
  const bool gradients = request.flag("gradients");
  const double queryCost = improvement.posterior->queryCost({.variance = true, .gradients = gradients});
  return {real(padded(queries->count())) * queryCost, [=](Reply& reply) {
            auto scores = improvement.at(*queries, gradients);
            reply.add("values", std::move(scores.values)).add("gradients", std::move(scores.gradients));
          }};
}

Work climbImprovement(const Request& request) {
  const LogImprovement improvement = readImprovement(request);
  auto descents = readDescents(request, improvement.posterior->inputColumns());
  const double queryCost = improvement.posterior->queryCost({.variance = true, .gradients = true});
  const double cost = kUsualEvaluations * real(padded(descents.size())) * queryCost;
  return {cost, [=, descents = std::move(descents)](Reply& reply) mutable {
            improvement.climb(descents);
            addEnds(reply, descents);
          }};
}

}  // namespace covary::operations
