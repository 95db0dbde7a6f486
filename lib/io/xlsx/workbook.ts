// The parts of an .xlsx workbook that its sheets refer to.
import { posix } from 'node:path';
import { invalidFile, quote } from '../file-errors.js';
import type { LoadedFile } from '../source.js';
import { listZip } from '../zip.js';
import { type Attributes, visitXml, type XmlVisitor } from '../xml.js';

/** A cell holds a date as a number of days, and only its format shows that it is one. */
export type NumberStyle = 'number' | 'date' | 'date-time' | 'time';

export interface Sheet {
  name: string;
  isHidden: boolean;
  /** Of its part in the archive. */
  path: string;
  visit(visitor: XmlVisitor): Promise<void>;
}

export interface Workbook {
  sheets: Sheet[];
  sharedTexts: string[];
  styles: NumberStyle[];
  /** Days count from 1904, as in early Macintosh versions, and not from 1900. */
  countsFrom1904: boolean;
  /** The parts that a part refers to, by the identifier of each reference. */
  partsOf(path: string): Promise<Map<string | undefined, Part>>;
}

interface Part {
  type: string;
  path: string;
}

export async function openWorkbook(file: LoadedFile, signal: AbortSignal | undefined): Promise<Workbook> {
  const members = new Map(listZip(file).map((member) => [member.name.toLowerCase(), member]));
  const visit = async (path: string, visitor: XmlVisitor): Promise<void> => {
    const member = members.get(path.toLowerCase());
    if (!member) throw invalidFile(file.label, `is a damaged .xlsx file: it lacks ${quote(path)}.`);
    await visitXml(await member.read(), visitor, signal);
  };

  const partsOf: Workbook['partsOf'] = async (owner) => {
    const folder = posix.dirname(owner);
    const list = posix.join(folder, '_rels', `${posix.basename(owner)}.rels`);
    const parts = new Map<string | undefined, Part>();
    if (!members.has(list.toLowerCase())) return parts;
    await visit(list, {
      open(name, { Id, Type = '', Target = '' }) {
        const path = posix.resolve('/', folder, Target).slice(1);
        if (name === 'Relationship') parts.set(Id, { type: posix.basename(Type), path });
      },
    });
    return parts;
  };
  const main =
    [...(await partsOf('')).values()].find(({ type }) => type === 'officeDocument')?.path ??
    'xl/workbook.xml';
  const parts = await partsOf(main);

  const workbook: Workbook = { sheets: [], sharedTexts: [], styles: [], countsFrom1904: false, partsOf };
  await visit(main, {
    open(name, attributes) {
      if (name === 'workbookPr') workbook.countsFrom1904 ||= /^(1|true)$/.test(attributes.date1904 ?? '');
      if (name !== 'sheet') return;
      const part = parts.get(Object.entries(attributes).find(([key]) => key.endsWith(':id'))?.[1]);
      if (!part) throw invalidFile(file.label, 'is a damaged .xlsx file: one of its sheets is missing.');
      if (part.type !== 'worksheet') return;
      const isHidden = /hidden/i.test(attributes.state ?? '');
      workbook.sheets.push({
        name: attributes.name ?? '',
        isHidden,
        path: part.path,
        visit: (visitor) => visit(part.path, visitor),
      });
    },
  });

  const pathOf = (type: string): string | undefined =>
    [...parts.values()].find((part) => part.type === type)?.path;
  const [textsPath, stylesPath] = [pathOf('sharedStrings'), pathOf('styles')];
  if (textsPath)
    await visit(
      textsPath,
      richTexts('si', (text) => workbook.sharedTexts.push(text)),
    );
  if (stylesPath) await visit(stylesPath, cellStyles(workbook.styles));
  return workbook;
}

/** Joins the runs of text in each `container` element, less any guide to its pronunciation. */
export function richTexts(container: string, found: (text: string) => void): Required<XmlVisitor> {
  let joined = '';
  let beforeGuide = '';
  return {
    open(name) {
      if (name === container) joined = '';
      else if (name === 'rPh') beforeGuide = joined;
    },
    close(name, text) {
      if (name === 't') joined += text;
      else if (name === 'rPh') joined = beforeGuide;
      else if (name === container) found(joined.replace(/_x([\da-f]{4})_/gi, characterOf));
    },
  };
}

function characterOf(_: string, code: string): string {
  return String.fromCharCode(parseInt(code, 16));
}

function cellStyles(styles: NumberStyle[]): XmlVisitor {
  const custom = new Map<string | undefined, NumberStyle>();
  let section = '';
  return {
    open(name, { numFmtId, formatCode = '' }: Attributes) {
      if (name === 'numFmts' || name === 'cellXfs') section = name;
      else if (name === 'numFmt' && section === 'numFmts') custom.set(numFmtId, styleOfCode(formatCode));
      else if (name === 'xf' && section === 'cellXfs')
        styles.push(custom.get(numFmtId) ?? builtInStyle(Number(numFmtId)));
    },
    close(name) {
      if (name === section) section = '';
    },
  };
}

function styleOfCode(code: string): NumberStyle {
  // Excel allows 255 characters. Quoted or escaped text, colours and locales may hold any letter.
  const symbols = code.slice(0, 255).replace(/"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]|general|standard/gi, '');
  // [h]:mm is a duration, which may pass a day.
  if (symbols.includes('[')) return 'number';
  const hasTime = /[hs]/i.test(symbols);
  if (/[yd]|mmm/i.test(symbols)) return hasTime ? 'date-time' : 'date';
  return hasTime ? 'time' : 'number';
}

/** From 27 to 58 these are the formats of East Asian versions. */
function builtInStyle(id: number): NumberStyle {
  if (id === 22) return 'date-time';
  if ([18, 19, 20, 21, 32, 33, 45, 47].includes(id)) return 'time';
  return (id >= 14 && id <= 17) || (id >= 27 && id <= 36) || (id >= 50 && id <= 58) ? 'date' : 'number';
}
