import type { Command } from 'commander';
import { countOf } from '../../io/table/grid.js';
import type { DeviceOptions } from '../../methods/hardware.js';
import { matchQueries } from '../../table/match.js';
import { quantilesFor, summarizeDoubts, summarizeLowered } from '../../table/results.js';
import { TableModel } from '../../table/table-model.js';
import { examples, list } from '../flags.js';
import { deviceFlag } from '../model-flags.js';
import { checkOutputs } from '../outputs.js';
import { copiedColumns, levelFlag, resultColumns } from '../prediction-columns.js';
import { type Destination, writeRecords } from '../records.js';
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
        'lower and upper (the interval for a new observation). A classifier writes label, and each probability.',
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
  const { signal } = session;
  const { model, table: saved } = await openModel(modelPath, session, flags.device);
  if (model.parts.hardware.note) session.note(modelPath, [model.parts.hardware.note]);
  const { schema, predictor } = saved ?? TableModel.byPosition(model);
  const scanned = await openTable(
    tablePath,
    flags,
    session,
    schema.inputs.map(({ name }) => name),
  );
  const { table, frame, notes } = await matchQueries(scanned, schema, { ...flags, signal });
  session.note(table.label, [...notes, ...summarizeDoubts(frame, schema, (row) => table.placeOf(row))]);

  const activity = `Predicting ${countOf(table.rowCount, 'row')}`;
  session.progress(activity);
  const found = await predictor.predict(frame, quantilesFor(flags.level), signal, (share) =>
    session.progress(activity, share),
  );
  session.note(
    table.label,
    summarizeLowered(found, (row) => table.placeOf(row)),
  );
  const added = resultColumns(schema, found);
  const columns = [...copiedColumns(table, added, session), ...added];
  session.progress('Writing');
  await writeRecords(
    columns,
    table.rowCount,
    { out, json: flags.json ?? /\.json$/i.test(out ?? '') },
    session,
  );
}
