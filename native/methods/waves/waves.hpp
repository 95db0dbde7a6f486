// A crystal lattice as plane waves, each with a complex amplitude that varies slowly across the image.
//
// An amplitude is a sum of fields on ever finer grids. A sweep demodulates the residual at each frequency,
// and adds at each scale what stands above the noise, shrunk by Wiener's rule. So a perfect lattice is
// averaged over the whole image, and a distorted one is followed as closely as the measurements allow. A wave
// of frequency zero holds the background meanwhile, which would otherwise leak into the others.
#pragma once

#include "methods/waves/node_map.hpp"

namespace covary::waves {

struct Wave {
  Both<double> frequency;  // in cycles per pixel
  Amplitudes amplitudes;
};

struct WaveFit {
  std::vector<Wave> waves;  // one that never stood above the noise has zeros
  Vector variance;          // of the error of their sum, at each node
  Vector residuals;         // without the waves or the background
};

// The sites lie on whole pixels, and the grid's intervals are powers of two.
WaveFit fitWaves(const NodeGrid& grid, const Sites& sites, Vector values,
                 const std::vector<Both<double>>& frequencies, size_t mostSweeps);

// Corrects a frequency by the mean slope of its wave's phase, and by a Gauss-Newton step for what the
// residuals hold. The right frequency leaves the amplitude nothing to do but follow real distortions.
Both<double> refinedFrequency(const NodeGrid& grid, const Sites& sites, const Wave& wave,
                              const Vector& residuals);

Vector sumOfWaves(const NodeGrid& grid, const Sites& sites, const std::vector<Wave>& waves);

// |Σ value·exp(−2πi·f·x)|² of a row-major plane, padded with zeros to sides that are powers of two.
Vector powerSpectrum(const Vector& values, Both<size_t> shape, Both<size_t> padded);

}  // namespace covary::waves
