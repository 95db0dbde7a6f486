// Included inside an instruction set's namespace, which has defined the constants, Vec and sqrt.
// Each file builds on those before it.

// clang-format off
#include "simd/math.inl"
#include "linalg/leaves.inl"
#include "linalg/single_solver.inl"
#include "linalg/lanes.inl"
#include "linalg/sweeps.inl"
#include "linalg/fourier.inl"
#include "linalg/panels.inl"
#include "covariance/pairs.inl"
#include "covariance/radial.inl"
#include "covariance/lane_kernels.inl"
#include "covariance/oscillating.inl"
#include "covariance/simple.inl"
#include "covariance/series.inl"
#include "covariance/tabulated.inl"
#include "covariance/tree.inl"
#include "methods/statespace/squares.inl"
// clang-format on

const Routines kRoutines = {
    .name = kName,
    .vectorWidth = kWidth,
    .leastDgemmRows = kLeastDgemmRows,
    .evaluate = evaluate,
    .contract = contract,
    .multiply = multiply,
    .packRight = packRight,
    .factor = factor,
    .substitute = substitute,
    .substituteVector = substituteVector,
    .substitutePacked = substitutePacked,
    .whitenedSquares = whitenedSquares,
    .addRowProducts = addRowProducts,
    .addColumnProducts = addColumnProducts,
    .scaleRowsAddOuter = scaleRowsAddOuter,
    .toFloats = toFloats,
    .fromFloats = fromFloats,
    .transpose = transpose,
    .cosinesAndSines = cosinesAndSines,
    .toAngleSlopes = toAngleSlopes,
    .conditionLanes = conditionLanes,
    .sweepForward = sweepForward,
    .sweepBackward = sweepBackward,
    .fourier = fourier,
    .singlePanels = Panels<float>::kTable,
    .doublePanels = Panels<double>::kTable,
    .singleLanes = kLaneRoutines<float>,
    .doubleLanes = kLaneRoutines<double>,
    .squares = {scaleSquare, multiplySquare, addOuterToSquare, filterLanes},
};
