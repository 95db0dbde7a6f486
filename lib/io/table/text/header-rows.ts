// Headers of several rows: groups above the names, and units or descriptions below them.
import type { ColumnShapes } from './column-shapes.js';
import { fits, isValue, isWord, type SampleRecord } from './sample.js';

const UNIT =
  /^(|-|%|[[(].*[\])]|°[CF]?|deg ?[CF]?|[kMGcmµμun]?(m|s|g|l|L|V|A|W|Wh|J|N|K|Pa|Hz|bar|mol)[23²³]?(\/\w{1,3})?|min|h|pp[mb])$/;
const MOST_ROWS_BELOW = 5;

export interface Header {
  names: string[];
  aliases?: string[][];
  last: SampleRecord;
  /** How many of the records above `top` are part of it. */
  rowsAbove: number;
  notes: string[];
}

export function isUnit(cell: string): boolean {
  return UNIT.test(cell);
}

/** The header that includes the record `top`, for a table of this width. */
export function gatherHeader(
  records: SampleRecord[],
  top: number,
  width: number,
  shapes: ColumnShapes,
): Header {
  const cellsOf = ({ cells }: SampleRecord): string[] =>
    Array.from({ length: width }, (_, j) => cells[j] ?? '');
  const rows = [records[top]];
  const units = new Set<SampleRecord>();
  for (let i = top + 1; i < records.length && rows.length <= MOST_ROWS_BELOW; i++) {
    if (holdsUnits(records[i], records.slice(i + 1), shapes)) units.add(records[i]);
    else if (i + 1 === records.length || !continuesHeader(records[i], rows.map(cellsOf), shapes)) break;
    rows.push(records[i]);
  }
  const last = rows[rows.length - 1];
  const worded = rows.filter((row) => !units.has(row));
  const lineNote = (row: SampleRecord): string =>
    `Left out line ${row.line}, which ${units.has(row) ? 'holds units' : 'is part of the header'}.`;

  // Lines above count only where they are needed to tell the columns apart.
  const above: SampleRecord[] = [];
  const whole = worded.find((row) => tellsApart(cellsOf(row)));
  for (let i = top - 1; !whole && i >= 0 && above.length < 2 && !records[i + 1].afterBlank; i--) {
    if (records[i].filled < 2 || records[i].filled > width || records[i].cells.length < width - 1) break;
    above.unshift(records[i]);
  }
  const layers = [...above, ...worded].map(cellsOf);
  const joined = joinNames(layers);
  const aliases =
    layers.length > 1
      ? joined.map((name, j) => [name, ...layers.map((cells) => cells[j])].filter(Boolean))
      : undefined;
  if (whole || layers.length === 1) {
    const main = whole ?? rows[0];
    // The row labels have their name on a line of its own, or none.
    const corner = [
      ...rows,
      ...records.slice(Math.max(0, top - 1), top).filter((row) => row.filled > 1 && fits(row, width)),
    ];
    const names = cellsOf(main).map(
      (name, j) =>
        name ||
        (j === 0 && !records[top].afterBlank
          ? (corner.find((row) => !units.has(row) && row.cells[0])?.cells[0] ?? '')
          : ''),
    );
    return { names, aliases, last, rowsAbove: 0, notes: rows.filter((row) => row !== main).map(lineNote) };
  }
  const lines = `lines ${(above[0] ?? rows[0]).line} to ${worded[worded.length - 1].line}`;
  const notes = [`Joined the names on ${lines}.`, ...[...units].map(lineNote)];
  return { names: joined, aliases, last, rowsAbove: above.length, notes };
}

/** A dash stands for "no unit", unless the rows use it for a missing value. */
function holdsUnits({ cells }: SampleRecord, rows: SampleRecord[], { valued }: ColumnShapes): boolean {
  if (valued.length === 0 || !cells.every(isUnit) || cells.some(isValue)) return false;
  if (valued.some((j) => isWord(cells[j] ?? ''))) return true;
  const namesNothing = cells.includes('-') && !cells.some(isWord);
  return namesNothing && !rows.some((row) => row.cells.includes('-'));
}

/** One word among the values, beside a full row of text, is more likely a result such as 'failed'. */
function continuesHeader(record: SampleRecord, header: string[][], shapes: ColumnShapes): boolean {
  const { cells } = record;
  const width = header[0].length;
  if (record.afterBlank || !fits(record, width) || shapes.valued.some((j) => shapes.isValue(cells[j], j)))
    return false;
  const words = shapes.valued.filter((j) => shapes.isWord(cells[j], j)).length;
  const lacksText = cells.slice(0, width).every((cell, j) => shapes.isValued(j) || cell === '');
  // pandas puts the name of its row labels below a header of several rows.
  const namesLabels = header.length > 1 && record.filled === 1 && width > 2 && shapes.isWord(cells[0], 0);
  return namesLabels || words > 1 || (words === 1 && width > 1 && (lacksText || !header.some(tellsApart)));
}

/** The first may be empty, as it is above row labels. */
function tellsApart(names: string[]): boolean {
  return !names.includes('', 1) && new Set(names).size === names.length;
}

/** A group's name stands once, above the first of its columns. */
function joinNames(layers: string[][]): string[] {
  const groups = layers.map(() => '');
  return layers[0].map((_, j) => {
    const parts = layers.map((cells, i) => {
      const hasNameBelow = layers.slice(i + 1).some((lower) => lower[j] !== '');
      if (cells[j] !== '' || !hasNameBelow || (j === 1 && layers.at(-1)![0] === ''))
        return (groups[i] = cells[j]);
      return groups[i];
    });
    return parts.filter((part, i) => part !== '' && part !== parts[i - 1]).join(' ');
  });
}
