// The arrays of NumPy's files, with the fields of a structured array, strings and dates as a table needs them.
import { sizeOf } from '../../core/arrays.js';
import { CovaryError } from '../../core/errors.js';
import { decodeElements, decodeTexts, elementSize, fieldBytes, isElementType } from '../elements.js';
import { unsupportedFile } from '../file-errors.js';
import { checkValueCount } from '../limits.js';
import { decodeNpy, npyBody, readNpyHeader } from '../npy.js';
import type { LoadedFile } from '../source.js';
import { takePicks } from '../stored-array.js';
import { listZip } from '../zip.js';
import { type NamedArray, unreadableArray } from './named-array.js';

const MILLISECONDS: Partial<Record<string, number>> = {
  D: 864e5,
  h: 36e5,
  m: 6e4,
  s: 1e3,
  ms: 1,
  us: 1e-3,
  ns: 1e-6,
};
const NOT_A_TIME = -(2 ** 63);

interface Field {
  name: string;
  /** As NumPy writes it, such as '<f8', '<U10' or '<M8[D]'. */
  code: string;
  offset: number;
  size: number;
}

export function listNpz(file: LoadedFile): NamedArray[] {
  return listZip(file)
    .filter(({ name }) => name.endsWith('.npy'))
    .flatMap((member): NamedArray | NamedArray[] => {
      const name = member.name.slice(0, -'.npy'.length);
      const read = (): Promise<LoadedFile> => member.read();
      try {
        return arraysOfNpy(name, member.preview(), read, file.bytes.length);
      } catch (error) {
        if (!(error instanceof CovaryError)) throw error;
        // Reading the whole member checks it, and so gives the better reason.
        return {
          name,
          shape: [],
          kind: 'other',
          read: async () => decodeNpy(await read(), file.bytes.length),
        };
      }
    });
}

/** `head` holds at least the header of the .npy file that `load` gives. */
export function arraysOfNpy(
  name: string,
  head: LoadedFile,
  load: () => Promise<LoadedFile>,
  fileBytes: number,
): NamedArray[] {
  const { description, shape } = readNpyHeader(head);
  const fields = shape.length === 1 ? fieldsOf(description) : undefined;
  const isStructured = description.startsWith('[');
  const decode: NamedArray['read'] = async (picks) => takePicks(decodeNpy(await load(), fileBytes), picks);
  if (!fields || (!isStructured && !/^.[USM]/.test(description))) {
    const kind = /^[<>|=]?[biuf]\d$/.test(description) ? 'number' : 'other';
    return [{ name, shape, kind, read: decode }];
  }

  const recordSize = fields.at(-1)!.offset + fields.at(-1)!.size;
  let body: Promise<Buffer> | undefined;
  const named = fields.filter(({ code }) => code[1] !== 'V');
  return named.map(({ name: own, code, offset, size }): NamedArray => {
    const entry = { name: [name, own].filter(Boolean).join('.'), shape };
    const bytes = async (): Promise<Buffer> => {
      checkValueCount(head.label, sizeOf(shape) * fields.length, fileBytes);
      body ??= load().then((file) => npyBody(file, recordSize));
      return fieldBytes(await body, recordSize, offset, size);
    };
    if (code[1] === 'U' || code[1] === 'S') {
      const encoding = code[1] === 'S' ? 'utf8' : code[0] === '>' ? 'utf32be' : 'utf32le';
      const { read } = unreadableArray(name, unsupportedFile(head.label, 'holds text, not numbers.'));
      return { ...entry, kind: 'text', read, texts: async () => decodeTexts(await bytes(), size, encoding) };
    }
    const type = code[1] === 'M' ? 'i8' : code.slice(1).replace('b', 'u');
    const read: NamedArray['read'] = async (picks) =>
      takePicks({ data: decodeElements(await bytes(), type as 'f8', code[0] !== '>'), shape }, picks);
    return {
      ...entry,
      kind: 'number',
      read,
      toDates: code[1] === 'M' ? datesIn(code.slice(4, -1)) : undefined,
    };
  });
}

function datesIn(unit: string): NamedArray['toDates'] {
  const instantOf = (ticks: number): number =>
    unit === 'Y'
      ? Date.UTC(1970 + ticks)
      : unit === 'M'
        ? Date.UTC(1970, ticks)
        : ticks * MILLISECONDS[unit]!;
  return (values) => values.map((ticks) => (ticks === NOT_A_TIME ? NaN : Math.round(instantOf(ticks))));
}

/** Undefined unless every field is one number, one string, one date or padding. */
function fieldsOf(description: string): Field[] | undefined {
  const pairs = description.startsWith('[')
    ? Array.from(description.matchAll(/\('([^']*)', '([^']*)'\)/g), ([, name, code]) => [name, code])
    : [['', description]];
  if (
    description.startsWith('[') &&
    description !== `[${pairs.map(([a, b]) => `('${a}', '${b}')`).join(', ')}]`
  )
    return undefined;
  let offset = 0;
  const fields = pairs.map(([name, code]) => {
    const size = sizeOfCode(code);
    return { name, code, size, offset: (offset += size) - size };
  });
  return fields.length > 0 && fields.every(({ size }) => size > 0) ? fields : undefined;
}

/** Or 0 for a type that is not read. */
function sizeOfCode(code: string): number {
  const [, letter, count] = /^[<>|=]([USV])(\d{1,6})$/.exec(code) ?? [];
  if (letter) return Number(count) * (letter === 'U' ? 4 : 1);
  if (/^[<>]M8\[([YMDhms]|[mun]s)\]$/.test(code)) return 8;
  const type = code.slice(1).replace('b', 'u');
  return isElementType(type) ? elementSize(type) : 0;
}
