#include "methods/waves/node_map.hpp"

#include <numbers>
#include <numeric>
#include <utility>

namespace covary::waves {

Sites::Sites(Both<Vector> along, const std::vector<int32_t>& cells)
    : positions(std::move(along)), rowStarts(positions[0].size() + 1) {
  const size_t width = positions[1].size();
  columns.resize(cells.empty() ? positions[0].size() * width : cells.size());
  for (size_t i = 0, row = 0; i < columns.size(); ++i) {
    const size_t cell = cells.empty() ? i : static_cast<size_t>(cells[i]);
    while (cell >= (row + 1) * width) ++row;
    columns[i] = static_cast<uint32_t>(cell - row * width);
    ++rowStarts[row + 1];
  }
  std::partial_sum(rowStarts.begin(), rowStarts.end(), rowStarts.begin());
}

Both<Vector> wholePositions(Both<size_t> shape) {
  Both<Vector> positions{Vector(shape[0]), Vector(shape[1])};
  for (Vector& list : positions) std::iota(list.begin(), list.end(), 0.0);
  return positions;
}

NodeMap::NodeMap(const NodeGrid& grid, const Both<Vector>& positions)
    : height_(grid.nodesAlong(0)), width_(grid.nodesAlong(1)) {
  for (size_t axis = 0; axis < 2; ++axis) {
    const double span = std::max(1.0, real(grid.shape[axis] - 1));
    for (const double position : positions[axis]) {
      const double place = real(grid.intervals[axis]) * std::clamp(position / span, 0.0, 1.0);
      const size_t before = std::min(static_cast<size_t>(place), grid.nodesAlong(axis) - 2);
      places_[axis].push_back({before, place - real(before)});
    }
  }
}

NodeMap::Carrier NodeMap::carrierOf(const Sites& sites, Both<double> frequency) const {
  const auto phase = [&](size_t axis, size_t i) {
    return std::polar(1.0, 2 * std::numbers::pi * frequency[axis] * sites.positions[axis][i]);
  };
  Carrier carrier;
  for (size_t row = 0; row < places_[0].size(); ++row) carrier.rows.push_back(phase(0, row));
  for (size_t column = 0; column < places_[1].size(); ++column) {
    const std::complex<double> turn = phase(1, column);
    const double share = places_[1][column].share;
    carrier.columns.push_back({(1 - share) * turn, share * turn});
  }
  return carrier;
}

// Along one row, the amplitude and the row's phase make a line of nodes, so a site needs only two of them.
double NodeMap::addWave(const Sites& sites, const Carrier& carrier, const Amplitudes& amplitudes,
                        double factor, Vector& values) const {
  Amplitudes line(width_);
  double squares = 0;
  for (size_t row = 0; row < carrier.rows.size(); ++row) {
    if (sites.rowStarts[row] == sites.rowStarts[row + 1]) continue;
    const auto [top, share] = places_[0][row];
    const std::complex<double>* above = &amplitudes[top * width_];
    const std::complex<double> turn = factor * std::conj(carrier.rows[row]);
    for (size_t j = 0; j < width_; ++j) line[j] = turn * (above[j] + share * (above[j + width_] - above[j]));
    for (size_t i = sites.rowStarts[row]; i < sites.rowStarts[row + 1]; ++i) {
      const auto& [left, right] = carrier.columns[sites.columns[i]];
      const std::complex<double>* node = &line[places_[1][sites.columns[i]].before];
      values[i] += (node[0].real() * left.real() + node[1].real() * right.real()) +
                   (node[0].imag() * left.imag() + node[1].imag() * right.imag());
      squares += values[i] * values[i];
    }
  }
  return squares;
}

Amplitudes NodeMap::project(const Sites& sites, const Carrier& carrier, const Vector& values) const {
  Amplitudes nodes(height_ * width_);
  Amplitudes line(width_);
  for (size_t row = 0; row < carrier.rows.size(); ++row) {
    if (sites.rowStarts[row] == sites.rowStarts[row + 1]) continue;
    for (size_t i = sites.rowStarts[row]; i < sites.rowStarts[row + 1]; ++i) {
      const auto& [left, right] = carrier.columns[sites.columns[i]];
      std::complex<double>* node = &line[places_[1][sites.columns[i]].before];
      const double value = values[i];
      node[0] += value * left;
      node[1] += value * right;
    }
    const auto [top, share] = places_[0][row];
    for (size_t j = 0; j < width_; ++j) {
      const std::complex<double> turned = carrier.rows[row] * std::exchange(line[j], 0);
      nodes[top * width_ + j] += (1 - share) * turned;
      nodes[(top + 1) * width_ + j] += share * turned;
    }
  }
  return nodes;
}

Amplitudes NodeMap::interpolate(const Amplitudes& nodes) const {
  const size_t columns = places_[1].size();
  Amplitudes lines(height_ * columns);
  for (size_t i = 0; i < height_; ++i) {
    for (size_t j = 0; j < columns; ++j) {
      const std::complex<double>* node = &nodes[i * width_ + places_[1][j].before];
      lines[i * columns + j] = node[0] + places_[1][j].share * (node[1] - node[0]);
    }
  }
  Amplitudes values(places_[0].size() * columns);
  for (size_t row = 0; row < places_[0].size(); ++row) {
    const auto [top, share] = places_[0][row];
    const std::complex<double>* above = &lines[top * columns];
    for (size_t j = 0; j < columns; ++j)
      values[row * columns + j] = above[j] + share * (above[j + columns] - above[j]);
  }
  return values;
}

Amplitudes NodeMap::collect(const Amplitudes& values) const {
  const size_t columns = places_[1].size();
  Amplitudes lines(height_ * columns);
  for (size_t row = 0; row < places_[0].size(); ++row) {
    const auto [top, share] = places_[0][row];
    for (size_t j = 0; j < columns; ++j) {
      lines[top * columns + j] += (1 - share) * values[row * columns + j];
      lines[(top + 1) * columns + j] += share * values[row * columns + j];
    }
  }
  Amplitudes nodes(height_ * width_);
  for (size_t i = 0; i < height_; ++i) {
    for (size_t j = 0; j < columns; ++j) {
      const auto [left, share] = places_[1][j];
      nodes[i * width_ + left] += (1 - share) * lines[i * columns + j];
      nodes[i * width_ + left + 1] += share * lines[i * columns + j];
    }
  }
  return nodes;
}

}  // namespace covary::waves
