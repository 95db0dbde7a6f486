import type { Command } from 'commander';
import { type NdArray, takeRows } from '../../core/arrays.js';
import { type QueryTable, readQueries } from '../../table/match.js';
import { positionalSchema } from '../../table/schema.js';
import { countOf } from '../../io/table/grid.js';
import type { DeviceOptions } from '../../methods/hardware.js';
import { examples, list } from '../flags.js';
import { deviceFlag } from '../model-flags.js';
import { checkOutputs } from '../outputs.js';
import {
  copiedColumns,
  levelFlag,
  quantilesFor,
  resultColumns,
  RESULTS,
  resultsOf,
} from '../prediction-columns.js';
import { type Destination, writeRecords } from '../records.js';
import type { AnyModel } from '../../table/remembered-columns.js';
import { openModel } from '../saved-model.js';
import type { Session } from '../session.js';
import { addTableFlags, openTable, STANDARD_STREAM, type TableFlags } from '../table-flags.js';

interface Flags extends TableFlags, Destination {
  inputs?: string[];
  level: number;
  device?: DeviceOptions['device'];
}

export function define(command: Command, session: Session): void {
  command
    .description(
      "Write a table's columns, then mean, sd (of the function), sd_with_noise (of a new observation), and " +
        'lower and upper (the interval for a new observation).',
    )
    .argument('<model>', 'a .covary file, from covary fit --out')
    .argument('<table>', "a table with the model's inputs, in any order; - for standard input")
    .option('--out <file>', 'write to a file, not to standard output')
    .option('--json', 'write JSON, not CSV (the default if --out ends in .json)')
    .addOption(levelFlag())
    .addOption(deviceFlag())
    .option('--inputs <names>', "the table's names for the model's inputs, in the model's order", list);
  addTableFlags(command)
    .addHelpText(
      'after',
      examples(
        'covary predict wind.covary tomorrow.csv',
        'covary predict wind.covary tomorrow.xlsx --level 0.8 --out forecast.csv',
        'cat tomorrow.csv | covary predict wind.covary - --json',
      ),
    )
    .action((model: string, table: string, flags: Flags) => predict(model, table, flags, session));
}

async function predict(modelPath: string, tablePath: string, flags: Flags, session: Session): Promise<void> {
  const out = flags.out === STANDARD_STREAM ? undefined : flags.out;
  await checkOutputs({ '--out': out }, [modelPath, tablePath]);
  const { model, schema: saved } = await openModel(modelPath, session, flags.device);
  if (model.parts.hardware.note) session.note(modelPath, [model.parts.hardware.note]);
  const { inputs, outputs } = model.summary();
  const schema = saved ?? positionalSchema(inputs, outputs);
  const queries = await readQueries(await openTable(tablePath, flags, session), schema, flags);
  const { table } = queries;
  session.note(table.label, queries.notes);

  session.progress(`Predicting ${countOf(queries.rows.length, 'row')}`);
  const results = await predictRows(model, queries, outputs, flags.level, session);
  const added = resultColumns(schema, results);
  const columns = [...copiedColumns(table, added, session), ...added];
  session.progress('Writing');
  await writeRecords(
    columns,
    table.rowCount,
    { out, json: flags.json ?? /\.json$/i.test(out ?? '') },
    session,
  );
}

/** For each of RESULTS, a value for every row of the table and every output; NaN where an input is missing. */
async function predictRows(
  model: AnyModel,
  { table, rows, X, noiseVariance }: QueryTable,
  outputs: number,
  level: number,
  { signal }: Session,
): Promise<Float64Array[]> {
  const results = RESULTS.map(() => new Float64Array(table.rowCount * outputs).fill(NaN));
  const quantiles = quantilesFor(level);
  const fill = async (chosen: Uint32Array, noise?: NdArray): Promise<void> => {
    if (chosen.length === 0) return;
    const options = { quantiles, noiseVariance: noise && takeRows(noise, chosen), signal };
    const found = await model.predict(chosen.length === rows.length ? X : takeRows(X, chosen), options);
    resultsOf(found).forEach((values, k) => {
      for (let i = 0; i < chosen.length; i++) {
        for (let j = 0; j < outputs; j++) results[k][rows[chosen[i]] * outputs + j] = values[i * outputs + j];
      }
    });
  };
  // A row without error bars of its own gets the model's noise.
  const hasNoise = (i: number): boolean =>
    noiseVariance?.data.subarray(i * outputs, (i + 1) * outputs).includes(NaN) === false;
  const all = rows.map((_, i) => i);
  await fill(all.filter(hasNoise), noiseVariance);
  await fill(all.filter((i) => !hasNoise(i)));
  return results;
}
