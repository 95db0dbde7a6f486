import { checkOptions } from '../core/checks.js';
import { invalidArgument } from '../core/errors.js';
import { extent, mean } from '../core/statistics.js';
import type { HeldOutPrediction, Validation } from '../table/validation.js';
import { DIAGONAL, reliabilityPanel } from './calibration.js';
import { COLORS, drawChart, type Mark, type Panel, thinnedRows } from './chart/index.js';
import type { Figure } from './figure.js';
import { type FigureOptions, readTitle } from './options.js';

const MOST_POINTS = 5000;
const FIFTHS = 5;

/**
 * What `crossValidate` gave. Numbers get predictions against observations, residuals, calibration, and the coverage of
 * each fifth of the predictions. Labels get their calibration.
 */
export async function plotValidation(validation: Validation, options: FigureOptions = {}): Promise<Figure> {
  checkOptions('plotValidation', options, ['title']);
  if (!Array.isArray(validation?.predictions))
    throw invalidArgument('validation', 'what crossValidate gave', validation);
  const notes = new Set<string>();
  const panels = validation.calibration ? numberPanels(validation, notes) : [labelPanel(validation)];
  const side = panels.length > 1 ? 280 : 380;
  return drawChart({
    title: readTitle(options),
    panels,
    columns: 2,
    size: { width: side, height: side },
    notes: [...notes],
  });
}

function labelPanel({ predictions, target }: Validation): Panel {
  const classes = [...new Set(predictions.flatMap(({ probabilities }) => Object.keys(probabilities)))].sort();
  const data = Float64Array.from(
    predictions.flatMap(({ probabilities }) => classes.map((label) => probabilities[label] ?? 0)),
  );
  const codes = predictions.map(({ observed }) => classes.indexOf(String(observed)));
  return reliabilityPanel(
    { data, shape: [codes.length, classes.length] },
    codes,
    classes,
    `Calibration of ${target}`,
  );
}

function numberPanels({ predictions, target, calibration }: Validation, notes: Set<string>): Panel[] {
  const shown = Array.from(
    thinnedRows(predictions.length, MOST_POINTS, 'rows', notes),
    (row) => predictions[row],
  );
  const [predicted, observed] = [shown.map((row) => row.mean), shown.map((row) => Number(row.observed))];
  const isInside = (row: HeldOutPrediction): boolean =>
    Number(row.observed) >= row.lower && Number(row.observed) <= row.upper;
  const residuals = [true, false].map((inside): Mark => {
    const rows = shown.filter((row) => isInside(row) === inside);
    const style = inside ? { color: COLORS.blue } : { color: COLORS.red, label: 'Outside its 95% interval' };
    return {
      kind: 'points',
      x: rows.map((row) => row.mean),
      y: rows.map((row) => Number(row.observed) - row.mean),
      opacity: 0.7,
      ...style,
    };
  });
  const ends = extent([...extent(predicted), ...extent(observed)]);
  const guide = { color: COLORS.ink, width: 1, dashed: true };
  const sorted = predictions.toSorted((a, b) => a.mean - b.mean);
  const coverage = Array.from({ length: FIFTHS }, (_, k) => {
    const part = sorted.slice(
      Math.floor((k * sorted.length) / FIFTHS),
      Math.ceil(((k + 1) * sorted.length) / FIFTHS),
    );
    return 100 * mean(part.map((row) => Number(isInside(row))));
  });
  const { probabilities, shares } = calibration!;
  const x = { label: `Predicted ${target}` };
  return [
    {
      title: 'Held-out rows',
      x,
      y: { label: `Observed ${target}` },
      marks: [
        { kind: 'points', x: predicted, y: observed, color: COLORS.blue, opacity: 0.7 },
        { kind: 'line', label: 'Perfect prediction', x: ends, y: ends, ...guide },
      ],
    },
    {
      title: 'Residuals',
      x,
      y: { label: 'Observed less predicted' },
      marks: [...residuals, { kind: 'rule', axis: 'y', at: 0, ...guide }],
    },
    {
      title: 'Calibration',
      x: { label: 'Probability of the predicted quantile' },
      y: { label: 'Share of the rows below it' },
      marks: [
        DIAGONAL,
        { kind: 'line', x: probabilities, y: shares },
        { kind: 'points', x: probabilities, y: shares, color: COLORS.blue },
      ],
    },
    {
      title: 'Coverage',
      x: {
        label: 'Fifth of the predictions',
        names: ['lowest', '2', '3', '4', 'highest'],
        range: [-0.5, FIFTHS - 0.5],
      },
      y: { label: 'Inside the 95% interval (%)', range: [Math.min(80, ...coverage) - 2, 101] },
      marks: [
        { kind: 'rule', label: 'As promised', axis: 'y', at: 95, ...guide },
        { kind: 'points', x: [...coverage.keys()], y: coverage, color: COLORS.blue, radius: 4 },
      ],
    },
  ];
}
