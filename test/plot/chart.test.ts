import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Random } from '../../lib/core/random.js';
import { COLORS, drawChart, thinnedRows } from '../../lib/plot/chart/index.js';
import { Projection } from '../../lib/plot/chart/projection.js';
import { Scale } from '../../lib/plot/chart/scale.js';
import { expectClose } from '../support/helpers.js';
import { elementsOf, proseOf, readPanels, renderedColors, textsOf } from './support.js';

const draw = (marks, panel = {}) => drawChart({ panels: [{ marks, ...panel }] });
const labels = (type, range) => new Scale({ type, range }, []).ticks(450, 'across').map(({ label }) => label);
const [DARKEST, BRIGHTEST] = ['#440154', '#fde725'];

describe('text', () => {
  const named = (name) =>
    drawChart({
      title: name,
      notes: [name],
      panels: [
        {
          title: name,
          x: { label: name },
          color: { label: name },
          marks: [{ kind: 'points', x: [1], y: [1], values: [1], label: name }],
        },
      ],
    });

  it('shows markup as words', async () => {
    const name = `<b a="1">&'</b>`;
    const figure = await named(name);
    expect(figure.svg).not.toContain('<b');
    expect(textsOf(figure).filter((content) => content === name)).toHaveLength(6);
  });

  it('gives a document that parses, whatever the characters', async () => {
    const unit = fc.constantFrom(...'<>&"\' a\0\n\x1b\uffff', '\ud800', ']]>');
    await fc.assert(
      fc.asyncProperty(fc.string({ unit }), async (name) => {
        expect((await (await named(name)).toPng({ scale: 0.05 })).length).toBeGreaterThan(0);
      }),
      { seed: 1, numRuns: 15 },
    );
  });

  it('cuts a long label short', async () => {
    expect(textsOf(await draw([], { x: { label: 'long'.repeat(100) } }))).toContainEqual(
      expect.stringMatching(/^[long]{50,150}…$/),
    );
  });
});

describe('ticks', () => {
  it('suit the type of axis', () => {
    expect(labels('linear', [-0.2, 0.2])).toEqual(expect.arrayContaining(['−0.20', '0.00', '0.10']));
    expect(labels('linear', [0, 5e-9])).toContain('2×10⁻⁹');
    expect(labels('linear', [1e5, 1.2e6])).toEqual(expect.arrayContaining(['200,000', '1,000,000']));
    expect(labels('count', [0, 2])).toEqual(['0', '1', '2']);
    expect(labels('log', [1e-6, 1e-2])).toEqual(['10⁻⁶', '10⁻⁵', '10⁻⁴', '10⁻³', '10⁻²']);
    expect(labels('date', [Date.UTC(2000, 0), Date.UTC(2005, 0)])).toContain('2003');
    expect(labels('date', [Date.UTC(2000, 0), Date.UTC(2000, 5)])).toContain('2000-03');
    expect(labels('date', [Date.UTC(2000, 0, 1), Date.UTC(2000, 0, 2)])).toContain('12:00');
  });

  it('state their values, at any magnitude and offset', () => {
    const read = (label) =>
      Number(
        label
          .replaceAll(',', '')
          .replace('×10', 'e')
          .replace(/[−⁻]/g, '-')
          .replace(/[⁰¹²³⁴-⁹]/g, (digit) => '⁰¹²³⁴⁵⁶⁷⁸⁹'.indexOf(digit)),
      );
    const cases = [fc.integer({ min: -300, max: 300 }), fc.integer({ min: -1e9, max: 1e9 })];
    fc.assert(
      fc.property(...cases, (tenths, offset) => {
        const span = 10 ** (tenths / 10);
        const ticks = new Scale({ range: [offset * span, (offset + 1) * span] }, []).ticks(450, 'across');
        expect(ticks.length).toBeGreaterThan(1);
        for (const { value, label } of ticks) expect(Math.abs(read(label) - value)).toBeLessThan(1e-4 * span);
      }),
      { seed: 1, numRuns: 500 },
    );
  });

  it('refuse numbers that are no dates', () => {
    expect(() => new Scale({ type: 'date', label: 't' }, [[0, 1e18]])).toThrow(/date axis 't' cannot run/);
  });
});

describe('marks', () => {
  it('break at missing values', async () => {
    const [x, y] = [
      [0, 1, 2, 3, 4],
      [1, 2, NaN, 2, 1],
    ];
    const figure = await draw([
      { kind: 'line', x, y },
      { kind: 'band', x, lower: y, upper: [3, 3, 3, 3, 3] },
    ]);
    expect(readPanels(figure)[0].paths.map(({ d }) => d.match(/M/g).length)).toEqual([2, 2]);
  });

  it('say what a logarithmic axis leaves out', async () => {
    const figure = await draw([{ kind: 'points', x: [0, 1, 2], y: [-1, 1, 10] }], { y: { type: 'log' } });
    expect(elementsOf(figure.svg, 'circle')).toHaveLength(2);
    expect(proseOf(figure)).toContain('zero or less');
  });

  it('shade a strip between two values', async () => {
    const figure = await draw([{ kind: 'rule', axis: 'x', at: [2, 3] }], { x: { range: [0, 10] } });
    expectClose(readPanels(figure)[0].paths[0].vertices, [2, 1.04, 2, -0.04, 3, -0.04, 3, 1.04], 1e-3, 1);
  });

  it.each([{}, { y: { range: [4, 0] }, x: { range: [6, 0] } }])(
    'put sharp cells in place: %j',
    async (axes) => {
      const values = { data: Float64Array.of(0, 1, NaN, 1, 0, 0), shape: [2, 3] };
      const figure = await draw([{ kind: 'raster', values, x: [0, 6], y: [0, 4] }], axes);
      const [{ pixelAt }] = readPanels(figure);
      const colorAt = await renderedColors(figure);
      const found = [1.9, 2.1].flatMap((y) => [1.9, 2.1, 4.1].map((x) => colorAt(pixelAt(x, y))));
      expect(found).toEqual([DARKEST, BRIGHTEST, COLORS.missing, BRIGHTEST, DARKEST, DARKEST]);
      expect(textsOf(figure)).toContain('missing');
    },
  );

  it('trace contours at their level, and not along borders or holes', async () => {
    const data = new Float64Array(1600).map((_, i) =>
      i % 40 === 10 ? NaN : Math.hypot((i % 40) + 0.5, Math.floor(i / 40) + 0.5),
    );
    const grid = { values: { data, shape: [40, 40] }, x: [0, 40], y: [0, 40] };
    const [{ paths }] = readPanels(await draw([{ kind: 'contours', ...grid, levels: [25] }]));
    expect(paths[0].vertices.length).toBeGreaterThan(30);
    for (const [x, y] of paths[0].vertices) expect(Math.hypot(x, y)).toBeCloseTo(25, 1);
  });

  it('keep units equal on request', async () => {
    const values = { data: new Float64Array(200), shape: [20, 10] };
    const [, area] = elementsOf((await draw([{ kind: 'raster', values }], { equalUnits: true })).svg, 'svg');
    expect(area.height / area.width).toBe(2);
  });

  it('are projected from the stated viewpoint', () => {
    const room = { width: 100, height: 100 };
    expectClose(new Projection({ azimuth: 0, elevation: 90 }, room).position([0.2, 0.9, 0.3]), [20, 10]);
    const side = new Projection({ azimuth: 90, elevation: 0 }, room);
    expectClose(side.position([0.2, 0.9, 0.5]), [90, 35]);
    expect(side.nearness([1, 0, 0])).toBeGreaterThan(side.nearness([0, 0, 0]));
  });
});

describe('large data', () => {
  const random = new Random(1);
  const x = Float64Array.from({ length: 1e6 }, (_, i) => i / 1e5);
  const y = x.map(() => random.uniform()).with(543_210, 9);

  it('keep a spike in a line', async () => {
    const figure = await draw([{ kind: 'line', x, y }]);
    expect(figure.svg.length).toBeLessThan(200_000);
    expect(proseOf(figure)).toContain('1,000,000 points');
    expectClose(
      readPanels(figure)[0].paths[0].vertices.filter(([, height]) => height > 2),
      [5.4321, 9],
      1e-3,
    );
  });

  it('keep an outlier among points', async () => {
    const figure = await draw([{ kind: 'points', x, y, color: '#0000ff' }]);
    expect(figure.svg.length).toBeLessThan(200_000);
    expect(proseOf(figure)).toContain('1,000,000 points');
    const [{ pixelAt }] = readPanels(figure);
    const colorAt = await renderedColors(figure);
    expect(colorAt(pixelAt(5.4321, 9))).toMatch(/^#[0-b].[0-b].ff$/);
    expect(colorAt(pixelAt(5.6, 8.5))).toBe('#ffffff');
  });

  it('average a large raster', async () => {
    const values = { data: new Float64Array(2048 ** 2).map((_, i) => i % 2), shape: [2048, 2048] };
    const figure = await draw([{ kind: 'raster', values }]);
    expect(proseOf(figure)).toContain('2048 × 2048 values are averaged down to 1024 × 1024');
    // The middle of viridis.
    expect((await renderedColors(figure))(readPanels(figure)[0].pixelAt(900, 900))).toBe('#21918c');
  });

  it('are sampled without repeats, from end to end', () => {
    const notes = new Set();
    const rows = thinnedRows(10_000, 500, 'rows', notes);
    expect(new Set(rows).size).toBe(500);
    expect(rows.at(-1)).toSatisfy((row) => row > 9800 && row < 10_000);
    expect([...notes]).toEqual(['A random 500 of the 10,000 rows are shown.']);
  });
});
