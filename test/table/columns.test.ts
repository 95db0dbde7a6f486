import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { readTraining } from '../../lib/table/choose.js';
import { readQueries, readTestRows } from '../../lib/table/match.js';
import { positionalSchema, readSchema } from '../../lib/table/schema.js';
import { Field } from '../../lib/io/manifest.js';
import { scanTable } from '../../lib/io/table/read-table.js';
import { expectRefusal, tableFixture } from '../io/support.js';

const scan = (content) => scanTable(Buffer.from(content), { label: 'a.csv' });
const train = async (content, roles = {}) => readTraining(await scan(content), { targets: ['y'], ...roles });
const query = async (content, schema, options?) => readQueries(await scan(content), schema, options);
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
  it('turns dates into days and text into categories, and counts the rows left out', async () => {
    const { X, y, schema, notes } = await train(TRIAL);
    expect(rowsOf(X)).toEqual([
      [1, 1.5, 0, 0, 1],
      [3, 2.5, 1, 0, 0],
      [4.5, 3.5, 0, 1, 0],
      [7, 5.5, 1, 0, 0],
      [8, 6.5, 0, 1, 0],
    ]);
    expect([...y.data]).toEqual([1, 3, 4, 7, 8]);
    expect(schema.inputs[2].categories).toEqual(['a', 'b', 'c']);
    expect(notes).toEqual([
      "Left out 3 of 8 rows for missing values: 2 in 'dose' (first at line 3), 1 in 'y' (line 6).",
    ]);
  });

  it('keeps a row that has any of several targets', async () => {
    const roles = { targets: ['a', 'b'], errors: ['da', 'db'] };
    const { y, noiseVariance } = await train('x,a,b,da,db\n5,1,,2,\n6,,,1,1\n7,3,4,1,3\n8,1,1,,1\n', roles);
    expect(rowsOf(y)).toEqual([
      [1, NaN],
      [3, 4],
    ]);
    expect(rowsOf(noiseVariance)).toEqual([
      [4, 0],
      [1, 9],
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
    const { schema, notes } = await train(text, { kinds: { plot: 'text' } });
    expect(schema.inputs).toEqual([{ name: 'plot', kind: 'category', categories: ['1', '2', '5'] }]);
    expect(notes).toHaveLength(3);
  });

  it('does not look at the cells of a column that it ignores', async () => {
    expect(await inputsOf('x,z,y\n1,1,1\n2,2,2\n4,oops,3\n', { ignored: ['z'] })).toEqual(['x']);
  });

  it.each([
    ['x,y\n1,2\n\ninf,3\n', {}, 'INVALID_DATA', /a\.csv, line 4, column 'x': 'inf' is not finite/],
    ['x,e,y\n1,1,\n2,-1,3\n', { errors: ['e'] }, 'INVALID_DATA', /line 3, column 'e': '-1' is negative/],
    ['x,y\n1,\n,3\n', {}, 'INVALID_DATA', /no complete row/],
    ['x,y\n', {}, 'INVALID_ARGUMENT', /no rows/],
    ['id,y\n1,2\n2,3\n', {}, 'INVALID_ARGUMENT', /no column to use as an input.*'id'/],
    ['x,y\n1,2\n', { inputs: ['Y'] }, 'INVALID_ARGUMENT', /'y' is named twice/],
    [
      `x,y\n${Array.from({ length: 201 }, (_, i) => `s${i},1\n`).join('')}`,
      { inputs: ['x'] },
      'INVALID_ARGUMENT',
      /more than 200/,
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
        const rows = await readTestRows(await scan(lines.with(0, lines[0].toUpperCase()).join('\n')), schema);
        expect(rows.X).toEqual(X);
      }),
      { seed: 1, numRuns: 20 },
    ));

  it('passes over rows that lack an input', async () => {
    const found = await query('site,dose,day\nb,,1970-01-02\nc,2,1970-01-03\n', schema);
    expect([...found.rows]).toEqual([1]);
    expect(rowsOf(found.X)).toEqual([[2, 2, 0, 0, 1]]);
  });

  it("remembers the training table's marks of a missing value", async () => {
    const trained = await train('x,y\n5,1\n-99,2\n', { missing: [-99] });
    expect([...(await query('x\n-99\n3\n', trained.schema)).rows]).toEqual([1]);
  });

  it('names a missing column, an unseen category, and a cell of the wrong kind', async () => {
    await expectRefusal(query('day,site,z\n1970-01-01,a,1\n', schema), 'INVALID_ARGUMENT', /lacks 'dose'/);
    const row = (cells) => query(`day,dose,site\n${cells}\n`, schema);
    await expectRefusal(
      row('1970-01-01,1,d'),
      'INVALID_DATA',
      /line 2, column 'site': 'd' is a category that/,
    );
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
    const trained = await train('9,1.5,2\n8,2.5,3\n', { targets: ['column1'] });
    expect(rowsOf((await query('5.5,6\n', trained.schema)).X)).toEqual([[5.5, 6]]);
    expect(rowsOf((await query('0,5.5,6\n', trained.schema)).X)).toEqual([[5.5, 6]]);
  });

  it('checks a saved schema against its model', () => {
    const read = (value, inputs = 5) => readSchema(new Field(value, 'columns'), { inputs, outputs: 1 });
    expect(read(JSON.parse(JSON.stringify(schema)))).toEqual(schema);
    expect(() => read(schema, 3)).toThrow(/model's 3 inputs/);
    expect(() => read({ ...schema, targets: [] })).toThrow(/columns\.targets/);
    expect(() => read({ ...schema, inputs: [{ name: 'a', kind: 'date' }] }, 1)).toThrow(/format/);
  });
});
