#include "search/surrogate.hpp"

#include "binding/operations.hpp"
#include "runtime/thread_pool.hpp"
#include "search/criteria.hpp"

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

HypervolumeGain readGain(const Request& request) {
  return {request.size("objectives", 0), request.numbers("edges"), request.numbers("weights"),
          request.integers("boxes")};
}

LogScore readScore(const Request& request) {
  LogScore score{
      .posteriors = {}, .gain = readGain(request), .intervals = {}, .leastSd = request.number("leastSd")};
  const Request list = request.part("posteriors");
  const size_t count = list.size("length", std::max<size_t>(score.gain.objectives(), 1));
  for (size_t k = 0; k < count; ++k) {
    score.posteriors.push_back(list.resource<Posterior>(std::to_string(k).c_str()));
    require(score.posteriors[k]->inputColumns() == score.posteriors[0]->inputColumns(),
            "The posteriors must have the same columns.");
  }
  const Vector ends = request.numbers("intervals", 2 * (count - score.gain.objectives()));
  for (size_t k = 0; k < ends.size(); k += 2) score.intervals.push_back({ends[k], ends[k + 1]});
  return score;
}

}  // namespace

Work learnSurrogate(const Request& request) {
  const auto inputs = request.points("inputs", request.size("columns", 1));
  const size_t count = inputs->count();
  const size_t lengthscales = request.size("lengthscales", 1, inputs->inputColumns());
  const size_t width = SurrogateProblem::kFirstLengthscale + lengthscales;
  SurrogateProblem problem{.code = request.integers("code"),
                           .data = request.observations(inputs),
                           .groups = request.integers("groups"),
                           .priorMeans = request.numbers("priorMeans", width),
                           .priorSds = request.numbers("priorSds", width)};
  const auto isKnown = [&](int32_t group) { return group >= 0 && static_cast<size_t>(group) < lengthscales; };
  require(problem.groups.size() == inputs->inputColumns() &&
              std::all_of(problem.groups.begin(), problem.groups.end(), isKnown),
          "Each column needs the index of its lengthscale.");
  auto descents = readDescents(request, width);

  const double evaluation = real(count * count) * (real(count) + 1.5 * problem.kernelAt(Vector(width)).cost);
  const double cost = kUsualEvaluations * real(descents.size()) * evaluation;
  return {cost, [problem = std::move(problem), descents = std::move(descents)](Reply& reply) mutable {
            for (BoxDescent& descent : descents) covary::learnSurrogate(problem, descent);
            addEnds(reply, descents);
          }};
}

Work logScore(const Request& request) {
  LogScore score = readScore(request);
  const auto queries = request.points("queries", score.posteriors[0]->inputColumns());
  const bool gradients = request.flag("gradients");
  const double cost = real(padded(queries->count())) * score.queryCost(gradients);
  return {cost, [=, score = std::move(score)](Reply& reply) mutable {
            auto scores = score.at(*queries, gradients);
            reply.add("values", std::move(scores.values)).add("gradients", std::move(scores.gradients));
          }};
}

Work climbScore(const Request& request) {
  LogScore score = readScore(request);
  auto descents = readDescents(request, score.posteriors[0]->inputColumns());
  const double cost = kUsualEvaluations * real(padded(descents.size())) * score.queryCost(true);
  return {cost, [score = std::move(score), descents = std::move(descents)](Reply& reply) mutable {
            score.climb(descents);
            addEnds(reply, descents);
          }};
}

Work logHypervolumeGain(const Request& request) {
  HypervolumeGain gain = readGain(request);
  const size_t width = gain.objectives();
  Vector means = request.numbers("means");
  Vector sds = request.numbers("sds", means.size());
  require(width > 0 && means.size() % width == 0, "The means must be whole rows.");
  const double cost = real(means.size()) / real(width) * gain.cost();
  return {
      cost,
      [width, gain = std::move(gain), means = std::move(means), sds = std::move(sds)](Reply& reply) mutable {
        Vector values;
        Vector byMean;
        Vector bySd;
        Response response(width);
        for (size_t first = 0; first < means.size(); first += width) {
          checkCancelled();
          gain.respond(&means[first], &sds[first], response);
          values.push_back(response.value);
          byMean.insert(byMean.end(), response.byMean.begin(), response.byMean.end());
          bySd.insert(bySd.end(), response.bySd.begin(), response.bySd.end());
        }
        reply.add("values", std::move(values)).add("byMean", std::move(byMean)).add("bySd", std::move(bySd));
      }};
}

}  // namespace covary::operations
