// The columns of a table of predictions.
import { Option } from 'commander';
import { quote } from '../io/file-errors.js';
import type { Table } from '../io/table/types.js';
import type { Predicted } from '../table/predictor.js';
import type { Schema } from '../table/schema.js';
import { numberWhere } from './flags.js';
import { copyOf, type OutputColumn } from './records.js';
import type { Session } from './session.js';

const RESULTS = ['mean', 'sd', 'sd_with_noise', 'lower', 'upper'];

export function levelFlag(): Option {
  return new Option('--level <probability>', 'of the interval from lower to upper')
    .argParser(numberWhere('between 0 and 1, such as 0.9', (level) => level > 0 && level < 1))
    .default(0.95);
}

/** Without `found`, only their names can be used. */
export function resultColumns({ targets, classes }: Schema, found?: Predicted): OutputColumn[] {
  if (classes) {
    const { categories } = classes;
    const chancesAt = (row: number): Float64Array =>
      found!.probabilities!.subarray(row * categories.length, (row + 1) * categories.length);
    return [
      { name: 'label', cellAt: (row) => categories[chancesAt(row).indexOf(Math.max(...chancesAt(row)))] },
      ...categories.map((label, k) => ({
        name: `probability_${label}`,
        cellAt: (row: number) => chancesAt(row)[k],
      })),
    ];
  }
  const results = found ? [found.mean, found.sd, found.sdWithNoise, ...found.quantiles] : [];
  return targets.flatMap((target, j) =>
    RESULTS.map((name, k) => ({
      name: targets.length > 1 ? `${target}_${name}` : name,
      cellAt: (row: number) => results[k][row * targets.length + j],
    })),
  );
}

/** Programs look for the results by name, so in a clash it is the table's column that gives way. */
export function copiedColumns(table: Table, added: OutputColumn[], session: Session): OutputColumn[] {
  const reserved = new Set(added.map(({ name }) => name));
  const taken = new Set([...reserved, ...table.columns.map(({ name }) => name)]);
  return table.columns.map((column) => {
    let { name } = column;
    if (!reserved.has(name)) return copyOf(column);
    while (taken.has(name)) name = `input_${name}`;
    session.note(table.label, [`The column ${quote(column.name)} is written as ${quote(name)}.`]);
    return { ...copyOf(column), name };
  });
}
