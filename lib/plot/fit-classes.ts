// A classifier: its probabilities over one input or its boundaries over two, and its calibration.
import { columnOf, type NdArray, takeRows } from '../core/arrays.js';
import { reliabilityPanel } from './calibration.js';
import { type Chart, COLORS, type Mark, type Panel, seriesColor, thinnedRows } from './chart/index.js';
import { comparisonsOf } from './fit-agreement.js';
import { evenly } from './options.js';
import { BAND, forecast, gridPoints, scatterOf, type Subject } from './subject.js';

const POINTS = 200;
const DRAWS = 1000;
const CELLS = 100;
const MOST_POINTS = 600;
/** The height of each class's row of data, for more than two. */
const RUG = 0.035;

/** @param axes how many inputs can be drawn, or 0 */
export async function classChart(subject: Subject, axes: number, seed: number | undefined): Promise<Chart> {
  const panels =
    axes === 1 ? [await chancePanel(subject, seed)] : axes === 2 ? [await boundaryPanel(subject)] : [];
  for (const { label, observed, probabilities } of await comparisonsOf(subject)) {
    const known = [...observed.data.keys()].filter((row) => observed.data[row] >= 0);
    panels.push(
      reliabilityPanel(
        takeRows(probabilities!, known),
        takeRows(observed, known).data,
        subject.classes!,
        label,
      ),
    );
  }
  return { panels, size: { width: 320, height: 320 } };
}

async function chancePanel(subject: Subject, seed: number | undefined): Promise<Panel> {
  const { model, inputs, sets, notes, signal, outputNames } = subject;
  const classes = subject.classes!;
  const x = evenly(inputs[0].range, POINTS);
  const { probabilities } = await forecast(subject, x);
  const { data: draws } = await model.sample(subject.features({ data: x, shape: [POINTS, 1] }), {
    count: DRAWS,
    seed,
    signal,
  });
  const width = draws.length / (DRAWS * POINTS);
  const isBinary = classes.length === 2;
  const curves = (isBinary ? [1] : [...classes.keys()]).flatMap((code): Mark[] => {
    const sorted = Array.from(x, (_, i) =>
      columnOf({ data: draws, shape: [DRAWS, POINTS * width] }, i * width + Math.min(code, width - 1)).sort(),
    );
    const [lower, upper] = BAND.map((probability) =>
      sorted.map((values) => values[Math.floor(probability * DRAWS)]),
    );
    const color = seriesColor(isBinary ? 0 : code);
    return [
      { kind: 'band', label: isBinary ? '95% band of the probability' : undefined, x, lower, upper, color },
      { kind: 'line', label: classes[code], x, y: columnOf(probabilities!, code), color },
    ];
  });
  const data = sets.flatMap(({ X, y, label, color }) => {
    const shown = Array.from(
      thinnedRows(y.data.length, MOST_POINTS, `rows of ${label.toLowerCase()}`, notes),
    );
    return classes.map((_, code): Mark => {
      const own = shown.filter((row) => y.data[row] === code).map((row) => X.data[row]);
      const style = isBinary ? { label, color } : { color: seriesColor(code) };
      return {
        kind: 'points',
        x: own,
        y: own.map(() => (isBinary ? code : -RUG * (code + 1))),
        radius: 1.8,
        opacity: 0.5,
        ...style,
      };
    });
  });
  return {
    x: inputs[0],
    y: { label: `Probability that ${outputNames[0]} is ${isBinary ? classes[1] : 'each class'}` },
    marks: [...curves, ...data],
    size: { width: 480, height: 320 },
  };
}

async function boundaryPanel(subject: Subject): Promise<Panel> {
  const [x, y] = subject.inputs;
  const classes = subject.classes!;
  const { data } = (await forecast(subject, gridPoints(subject, CELLS))).probabilities!;
  const grid = (
    valueOf: (chances: Float64Array) => number,
  ): { values: NdArray; x: typeof x.range; y: typeof y.range } => {
    const cells = new Float64Array(CELLS * CELLS).map((_, cell) =>
      valueOf(data.subarray(cell * classes.length, (cell + 1) * classes.length)),
    );
    return { values: { data: cells, shape: [CELLS, CELLS] }, x: x.range, y: y.range };
  };
  const isBinary = classes.length === 2;
  const boundaries = (isBinary ? [1] : [...classes.keys()]).map((code): Mark => {
    const lead = grid((chances) => chances[code] - Math.max(...chances.filter((_, other) => other !== code)));
    return {
      kind: 'contours',
      label: 'Boundary',
      ...lead,
      levels: [0],
      color: COLORS.ink,
      opacity: 1,
      width: 1.4,
    };
  });
  const points = subject.sets.flatMap((rows, set) => {
    const all = scatterOf(subject, rows, 0, MOST_POINTS);
    return classes.map((label, code): Mark => {
      const own = (values: Float64Array): Float64Array => values.filter((_, i) => all.z[i] === code);
      return {
        kind: 'points',
        label,
        x: own(all.x),
        y: own(all.y),
        color: seriesColor(code),
        outline: set === 0 ? COLORS.white : COLORS.ink,
        radius: 2.6,
      };
    });
  });
  if (subject.sets.length > 1) subject.notes.add('Test rows have a dark outline.');
  const label = isBinary ? `Probability of ${classes[1]}` : 'Probability of the likeliest class';
  const raster: Mark = {
    kind: 'raster',
    ...grid((chances) => (isBinary ? chances[1] : Math.max(...chances))),
  };
  return {
    x,
    y,
    color: { label, map: 'cividis', range: [isBinary ? 0 : 1 / classes.length, 1] },
    marks: [raster, ...boundaries, ...points],
  };
}
