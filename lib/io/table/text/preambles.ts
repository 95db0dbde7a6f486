// The headers that loggers, geostatistics programs and plotting programs put above their tables.
import { unsupportedFile } from '../../file-errors.js';
import type { LoadedFile } from '../../source.js';

export interface Preamble {
  program: string;
  /** How many lines it has. */
  length: number;
  /** Undefined where an ordinary header follows. */
  names?: string[];
  delimiter?: string;
  missing?: string[];
}

type Recogniser = (lines: string[], label: string) => Preamble | undefined;

const HEAD_BYTES = 2 ** 17;
const STARTS_ROW = /^\s*[-+]?\.?\d/;

const campbell: Recogniser = ([first]) =>
  /^"?(TOA5|TOACI1)"?[,;\t]/.test(first) ? { program: 'a Campbell logger', length: 1 } : undefined;

/** A title, the number of variables, and a line to name each. */
const gslib: Recogniser = (lines) => {
  const count = Number(/^\s*(\d+)(\s|$)/.exec(lines.at(1) ?? '')?.[1]);
  const names = lines.slice(2, 2 + count).map((line) => line.trim());
  const row = lines
    .at(2 + count)
    ?.trim()
    .split(/[\s,]+/);
  if (!(count > 1) || row?.length !== count || !STARTS_ROW.test(row[0])) return undefined;
  if (names.some((name) => name === '' || STARTS_ROW.test(name))) return undefined;
  return { program: 'GSLIB and Geo-EAS', length: 2 + count, names };
};

const weka: Recogniser = (lines) => {
  const data = lines.findIndex((line) => /^@data\b/i.test(line));
  const names = lines.slice(0, Math.max(0, data)).flatMap((line) => {
    const name = /^@attribute\s+(?:(['"])(.*?)\1|(\S+))/i.exec(line);
    return name ? (name.at(2) ?? name[3]) : [];
  });
  return { program: 'an ARFF file', length: data + 1, names, delimiter: ',' };
};

const grace: Recogniser = (lines) => {
  const length = lines.findIndex((line) => !/^([#@]|\s*$)/.test(line));
  const commands = lines.slice(0, Math.max(0, length)).filter((line) => line.startsWith('@'));
  if (commands.length === 0 || !STARTS_ROW.test(lines[length])) return undefined;
  const setting = (key: string): string | undefined =>
    commands.map((line) => new RegExp(`^@\\s*${key}\\s+"(.*)"`).exec(line)?.[1]).find(Boolean);
  const width = Math.min(lines[length].trim().split(/\s+/).length, 1000);
  const nameOf = (_: unknown, j: number): string =>
    (j === 0 ? (setting('xaxis\\s+label') ?? 'x') : setting(`s${j - 1}\\s+legend`)) ??
    (width === 2 ? (setting('yaxis\\s+label') ?? '') : '');
  return { program: 'Grace', length, names: Array.from({ length: width }, nameOf), delimiter: ' ' };
};

const tecplot: Recogniser = (lines, label) => {
  const length = lines.findIndex((line) => STARTS_ROW.test(line));
  const header = lines.slice(0, Math.max(0, length)).join('\n');
  const listed = /^[ \t]*VARIABLES *=([^]*?)(?=^[ \t]*ZONE\b|$(?![^]))/im.exec(header)?.[1];
  if (listed === undefined) return undefined;
  if (/(DATAPACKING|\bF) *= *(FE)?BLOCK/i.test(header))
    throw unsupportedFile(
      label,
      'is a Tecplot file with its values in blocks. Write it with DATAPACKING=POINT.',
    );
  const names = Array.from(listed.matchAll(/"([^"]*)"|[^\s,]+/g), ([word, quoted]) => quoted ?? word);
  return { program: 'Tecplot', length, names };
};

const labView: Recogniser = (lines) => {
  const at = lines[0].startsWith('LabVIEW Measurement')
    ? lines.findIndex((line) => line.startsWith('X_Value'))
    : -1;
  if (at < 0) return undefined;
  const delimiter = lines[at].includes('\t') ? '\t' : ',';
  // Rows have a cell under Comment only where there is one.
  const names = lines[at].replace(/[,\t]Comment\s*$/, '').split(delimiter);
  return { program: 'LabVIEW', length: at + 1, names, delimiter };
};

const seaBird: Recogniser = (lines) => {
  const end = lines[0].startsWith('*') ? lines.findIndex((line) => line.startsWith('*END*')) : -1;
  const values = (pattern: RegExp): string[] =>
    lines.slice(0, Math.max(0, end)).flatMap((line) => pattern.exec(line)?.[1] ?? []);
  const names = values(/^# name \d+ = ([^:]+)/);
  if (names.length === 0) return undefined;
  return {
    program: 'a Sea-Bird instrument',
    length: end + 1,
    names,
    delimiter: ' ',
    missing: values(/^# bad_flag = (\S+)/),
  };
};

const wellLog: Recogniser = (lines) => {
  if (!lines.find((line) => !/^(#|\s*$)/.test(line))?.startsWith('~V')) return undefined;
  const [curves, data] = ['~C', '~A'].map((mark) => lines.findIndex((line) => line.startsWith(mark)));
  if (curves < 0 || data < curves) return undefined;
  const section = lines.slice(
    curves + 1,
    lines.findIndex((line, i) => i > curves && line.startsWith('~')),
  );
  const names = section.flatMap((line) => /^\s*([^#\s.]+)\s*\./.exec(line)?.[1] ?? []);
  const missing = lines.slice(0, data).flatMap((line) => /^\s*NULL\s*\.\s+([^\s:]+)/.exec(line)?.[1] ?? []);
  return { program: 'a LAS well log', length: data + 1, names, delimiter: ' ', missing };
};

export function findPreamble({ bytes, label }: LoadedFile): Preamble | undefined {
  const lines = bytes.toString('utf8', 0, HEAD_BYTES).split(/\r\n?|\n/);
  for (const recognise of [campbell, labView, seaBird, wellLog, weka, grace, tecplot, gslib]) {
    const preamble = recognise(lines, label);
    if (preamble && preamble.names?.length !== 0) return preamble;
  }
  return undefined;
}
