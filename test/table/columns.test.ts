import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { readColumns } from '../../lib/cli/model-flags.js';
import { Field } from '../../lib/io/manifest.js';
import { scanTable } from '../../lib/io/table/read-table.js';
import { readTraining } from '../../lib/table/choose.js';
import { encodeRows, plainEncoding } from '../../lib/table/features.js';
import { recode } from '../../lib/table/frame.js';
import { matchQueries, matchTestRows } from '../../lib/table/match.js';
import { positionalSchema, readSchema } from '../../lib/table/schema.js';
import { openSource } from '../../lib/table/source.js';
import { expectRefusal, tableFixture } from '../io/support.js';

const scan = (content) => scanTable(Buffer.from(content), { label: 'a.csv' });
async function train(content, flags = {}) {
  const { table, columns } = await readColumns(await scan(content), { target: ['y'], ...flags });
  const { frame, notes } = await readTraining(openSource(table, undefined), columns, flags);
  return { ...frame, notes };
}
async function query(content, schema, options?) {
  const { frame, notes } = await matchQueries(await scan(content), schema, options);
  return { ...recode(frame, schema), notes };
}
const rowsOf = ({ data, shape }) =>
  Array.from({ length: shape[0] }, (_, i) => [...data.subarray(i * shape[1], (i + 1) * shape[1])]);
const inputsOf = async (content, roles?) =>
  (await train(content, roles)).schema.inputs.map(({ name }) => name);

const TRIAL = `day,dose,site,y
1970-01-02,1.5,c,1
1970-01-03,,a,2
1970-01-04,2.5,a,3
1970-01-05T12:00,3.5,b,4
1970-01-06,4.5,d,NA
1970-01-07,,a,6
1970-01-08,5.5,a,7
1970-01-09,6.5,b,8
`;

describe('training tables', () => {
  it('turns dates into days and text into codes, and loses only the row without a target', async () => {
    const { X, y, schema, notes } = await train(TRIAL);
    expect(rowsOf(X).slice(0, 4)).toEqual([
      [1, 1.5, 2],
      [2, NaN, 0],
      [3, 2.5, 0],
      [4.5, 3.5, 1],
    ]);
    expect([...y.data]).toEqual([1, 2, 3, 4, 6, 7, 8]);
    expect(schema.inputs[2].categories).toEqual(['a', 'b', 'c']);
    expect(rowsOf(encodeRows(plainEncoding(schema), X))[0]).toEqual([1, 1.5, 0, 0, 1]);
    expect(notes).toEqual([
      "Left out 1 of 8 rows for missing values: 1 in 'y' (line 6).",
      expect.stringMatching(/missing in 2 of 7 rows.*2 in 'dose' \(first at line 3\)/),
    ]);
  });

  it('does not trust a row with a missing input as far as known noise would', async () => {
    expect((await train(TRIAL, { noise: 0.1, inputs: ['dose'] })).y.data).toHaveLength(5);
  });

  it('takes labels as labels, though the commonest looks like an amount', async () => {
    const { schema } = await train(`kind,y\n${'1Fam,1\n'.repeat(9)}Duplex,2\n`);
    expect(schema.inputs[0].categories).toEqual(['1Fam', 'Duplex']);
    const styles = await train(`kind,y\n${'1Story,1\n2Story,2\n'.repeat(9)}Split,2\nSplit,3\n`);
    expect(styles.schema.inputs[0].categories).toEqual(['1Story', '2Story', 'Split']);
  });

  it('takes a key that repeats as a label', async () => {
    const { schema } = await train('shop_id,y\n7,1\n7,2\n12,3\n12,4\n');
    expect(schema.inputs).toEqual([{ name: 'shop_id', kind: 'category', categories: ['12', '7'] }]);
  });

  it('keeps a row that has any of several targets', async () => {
    const roles = { target: ['a', 'b'], errors: ['da', 'db'] };
    const { y } = await train('x,a,b,da,db\n5,1,,2,\n6,,,1,1\n7,3,4,1,3\n8,1,1,,1\n', roles);
    expect(rowsOf(y)).toEqual([
      [1, NaN],
      [3, 4],
    ]);
  });

  it.each(['', 'id', 'ID', 'sample_id', 'sampleId', 'index', 'Row', 'No.'])(
    'leaves out the identifier %j, and says so',
    async (name) => {
      const text = `${name},x,y\n7,0.5,1\n9,1.5,2\n12,2,3\n`;
      const { schema, notes } = await train(text);
      expect(schema.inputs).toEqual([{ name: 'x', kind: 'number' }]);
      expect(notes[0]).toMatch(/looks like an identifier/);
      expect(await inputsOf(text, { inputs: [name || 'index'] })).toHaveLength(1);
    },
  );

  it('keeps measurements whose names are like those of identifiers', async () => {
    expect(await inputsOf('NO,acid,uv index,y\n0.5,3,4,1\n0.7,5,2,2\n')).toEqual(['NO', 'acid', 'uv index']);
    expect(await inputsOf(',y\n2024-01-01,1\n2024-01-02,2\n')).toEqual(['index']);
  });

  it("leaves out pandas' index in a Parquet file", async () => {
    expect(await inputsOf(tableFixture('pandas.parquet'))).toEqual(['x']);
  });

  it('points out an input that counts the rows, and categories that look alike', async () => {
    const { notes } = await train('n,site,y\n1,Co,1\n2,CO,2\n3,Co,2\n4,CO,3\n');
    expect(notes).toEqual([
      expect.stringMatching(/'n' counts the rows/),
      expect.stringMatching(/alike.*'CO', 'Co'/),
    ]);
  });

  it('leaves out names, remarks and empty columns, and takes numbers as categories on request', async () => {
    const text = 'who,remark,void,plot,y\nAl,ok,,1,1\nBo,ok,,2,2\nCy,wet,,5,3\nDi,dry,,5,4\n';
    const { schema, notes } = await train(text, { text: ['plot'] });
    expect(schema.inputs).toEqual([{ name: 'plot', kind: 'category', categories: ['1', '2', '5'] }]);
    expect(notes).toHaveLength(3);
  });

  it('takes a target of durations in seconds', async () => {
    const { y, notes } = await train('km,y\n5,00:24:10\n21,1:55:30\n');
    expect([...y.data, ...notes]).toEqual([1450, 6930, "The target 'y' was read as seconds."]);
  });

  it('fits the few rows that are measured so far', async () => {
    const { y } = await train(`x,y\n1,4\n2,5\n4,9\n${'3,\n5,NA\n'.repeat(20)}`);
    expect([...y.data]).toEqual([4, 5, 9]);
  });

  it('does not look at the cells of a column that it ignores', async () => {
    expect(await inputsOf('x,z,y\n1,1,1\n2,2,2\n4,oops,3\n', { ignore: ['z'] })).toEqual(['x']);
  });

  it.each([
    ['x,y\n1,2\n\ninf,3\n', {}, 'INVALID_DATA', /a\.csv, line 4, column 'x': 'inf' is not finite/],
    ['x,e,y\n1,1,\n2,-1,3\n', { errors: ['e'] }, 'INVALID_DATA', /line 3, column 'e': '-1' is negative/],
    ['x,y\n1,\n2,\n', {}, 'INVALID_DATA', /no row to fit/],
    ['x,y\n1,5\n2,\n4,\n', {}, 'INVALID_DATA', /would lose 2 of 3 rows.*2 in 'y' \(first at line 3\)/],
    [
      `x,e,y\n${'1,1,1\n'.repeat(5)}${'2,,3\n'.repeat(6)}`,
      { errors: ['e'] },
      'INVALID_DATA',
      /lose 6 of 11.*'e'/,
    ],
    [`x,y\n${'1,1\n2,3\n'.repeat(3)}${'2,n.d.\n'.repeat(7)}`, {}, 'INVALID_DATA', /lose 7 of 13.*'y'/],
    [
      'x,e,y\n1,5%,2 mM\n2,4%,3 mM\n',
      { errors: ['e'] },
      'INVALID_DATA',
      /'5%' is in %, but the model takes mM/,
    ],
    ['x,y\n1,2024-01-31\n2,2024-02-15\n', {}, 'INVALID_DATA', /target 'y' holds dates/],
    ['x,y\n', {}, 'INVALID_ARGUMENT', /no rows/],
    ['id,y\n1,2\n2,3\n', {}, 'INVALID_ARGUMENT', /no column to use as an input.*'id'/],
    ['x,y\n1,2\n', { inputs: ['Y'] }, 'INVALID_ARGUMENT', /'y' is named twice/],
    [
      `x,y\n${Array.from({ length: 10_001 }, (_, i) => `s${i},1\n`).join('')}`,
      { inputs: ['x'] },
      'INVALID_ARGUMENT',
      /more than 10,000/,
    ],
  ])('refuses case %#', (text, roles, code, message) => expectRefusal(train(text, roles), code, message));
});

describe('tables for a fitted model', async () => {
  const { schema, X } = await train(TRIAL);

  it('gives the same matrix for the columns in any order and case, among others', () =>
    fc.assert(
      fc.asyncProperty(fc.shuffledSubarray([0, 1, 2, 3], { minLength: 4 }), async (order) => {
        const lines = TRIAL.trim()
          .split('\n')
          .map((line) => `${order.map((j) => line.split(',')[j])},other`);
        const rows = await matchTestRows(
          await scan(lines.with(0, lines[0].toUpperCase()).join('\n')),
          schema,
        );
        expect(rowsOf(recode(rows.frame, schema).X).toSpliced(4, 1)).toEqual(rowsOf(X));
      }),
      { seed: 1, numRuns: 20 },
    ));

  it('marks a missing cell and an unseen label', async () => {
    const found = await query('site,dose,day\nb,,1970-01-02\nd,2,1970-01-03\n', schema);
    expect(rowsOf(found.X)).toEqual([
      [1, NaN, 1],
      [2, 2, -1],
    ]);
  });

  it("remembers the training table's marks of a missing value", async () => {
    const trained = await train('x,y\n5,1\n-99,2\n', { missing: [-99] });
    expect(rowsOf((await query('x\n-99\n3\n', trained.schema)).X)).toEqual([[NaN], [3]]);
  });

  it('names a missing column, and a cell of the wrong kind', async () => {
    await expectRefusal(query('day,site,z\n1970-01-01,a,1\n', schema), 'INVALID_ARGUMENT', /lacks 'dose'/);
    const row = (cells) => query(`day,dose,site\n${cells}\n`, schema);
    await expectRefusal(row('19737,1,a'), 'INVALID_FILE', /'19737' is not a date/);
    await expectRefusal(row('12:30,1,a'), 'INVALID_DATA', /is a time of day/);
  });

  it('goes by position only where a side has no names, and the count agrees', async () => {
    const bare = positionalSchema(2, 1);
    const found = await query(',b,a\n0,1,2\n', bare);
    expect(rowsOf(found.X)).toEqual([[1, 2]]);
    expect(found.notes[0]).toMatch(/taken to be 'b', 'a'/);
    await expectRefusal(query('a,b,c\n1,2,3\n', bare), 'INVALID_ARGUMENT', /takes 2 inputs/);
    await expectRefusal(query('1,2,3\n4,5,6\n', bare), 'INVALID_ARGUMENT', /takes 2 inputs/);
    expect(rowsOf((await query('a,b,c\n1,2,3\n', bare, { inputs: ['c', 'a'] })).X)).toEqual([[3, 1]]);
  });

  it('matches a file of inputs alone to a training file without a header', async () => {
    const trained = await train('9,1.5,2\n8,2.5,3\n', { target: ['column1'] });
    expect(rowsOf((await query('5.5,6\n', trained.schema)).X)).toEqual([[5.5, 6]]);
    expect(rowsOf((await query('0,5.5,6\n', trained.schema)).X)).toEqual([[5.5, 6]]);
  });

  it('checks a saved schema', () => {
    const read = (value) => readSchema(new Field(value, 'columns'));
    expect(read(JSON.parse(JSON.stringify(schema)))).toEqual(schema);
    expect(() => read({ ...schema, targets: ['y', 'y'] })).toThrow(/columns\.targets/);
    expect(() => read({ ...schema, places: [[0, 1]] })).toThrow(/columns\.places/);
    expect(() => read({ ...schema, inputs: [{ name: 'a', kind: 'date' }] })).toThrow(/format/);
  });
});

describe('units', async () => {
  const options = { errors: ['e'], inputs: ['dose'] };
  const trained = await train('dose,e,y\n1 mM,200 mg,2 g\n2 mM,100 mg,3 g\n4 mM,100 mg,5 g\n', options);
  const schema = readSchema(new Field(JSON.parse(JSON.stringify(trained.schema)), 'columns'));

  it('of error bars become those of their target', () => {
    expect([...trained.errors.data]).toEqual([0.2, 0.1, 0.1]);
  });

  it('of new rows become those of training, with a note', async () => {
    const { frame, notes } = await matchTestRows(await scan('dose,y\n500 µM,1 kg\n1500 µM,2 kg\n'), schema);
    expect([...frame.X.data, ...frame.y.data]).toEqual([0.5, 1.5, 1000, 2000]);
    expect(notes).toContainEqual(expect.stringMatching(/'dose' was converted from 'µM' to 'mM'/));
  });

  it('that do not convert are refused', () =>
    expectRefusal(query('dose\n5 mg\n', schema), 'INVALID_DATA', /line 2.*is in mg, but the model takes mM/));
});
