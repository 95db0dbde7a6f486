// Adds rows below a table in a workbook. Only the text of that sheet changes, and the range of any Excel table on it.
import { zipSync } from 'fflate';
import { unsupportedFile } from '../file-errors.js';
import type { LoadedFile } from '../source.js';
import type { GridOptions } from '../table/types.js';
import { encodingOf } from '../xml.js';
import { listZip } from '../zip.js';
import { readXlsx, sheetRow } from './read.js';
import { cellReference, columnNumber, parseRange } from './sheet.js';

/** Null is an empty cell. */
export type SheetCell = string | number | null;

/** An element's text, and its row or column. */
interface Entry {
  number: number;
  xml: string;
}

const DECLARATION = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n';
const SCHEMAS = 'http://schemas.openxmlformats.org';
const MAIN = `xmlns="${SCHEMAS}/spreadsheetml/2006/main"`;
const RELATIONSHIPS = `${SCHEMAS}/officeDocument/2006/relationships`;

export async function appendToWorkbook(
  file: LoadedFile,
  rows: SheetCell[][],
  options: GridOptions,
): Promise<Uint8Array> {
  const { grid, workbook, sheet, sheetColumns } = await readXlsx(file, options);
  const last = grid.rowCount > 0 ? sheetRow(grid, grid.rowCount - 1) : (grid.headerEnd ?? 0);
  const members = new Map<string, Uint8Array>();
  for (const member of listZip(file)) members.set(member.name, (await member.read()).bytes);
  const edit = (path: string, change: (xml: string) => string): void => {
    const name = [...members.keys()].find((each) => each.toLowerCase() === path.toLowerCase());
    if (name === undefined) return;
    const bytes = Buffer.from(members.get(name)!);
    const xml = new TextDecoder(encodingOf(bytes)).decode(bytes);
    members.set(name, Buffer.from(DECLARATION + change(xml.replace(/^<\?xml.*?\?>\s*/, ''))));
  };

  const columns = sheetColumns.slice(0, grid.columns.length);
  const isOfTable = (reference: string): boolean => {
    const { top, left, bottom, right } = parseRange(reference);
    return top <= last && bottom >= last && left <= columns[columns.length - 1] && right >= columns[0];
  };
  const extend = (xml: string, elements: string): string =>
    xml.replace(
      new RegExp(`(<(?:\\w+:)?(?:${elements})\\b[^>]*?\\sref=")([^"]*)`, 'g'),
      (whole, start: string, reference: string) => {
        const { top, left, bottom, right } = parseRange(reference);
        const end = cellReference(Math.max(bottom, last + rows.length), right);
        return isOfTable(reference) ? `${start}${cellReference(top, left)}:${end}` : whole;
      },
    );
  edit(sheet.path, (xml) =>
    extend(withRows(xml, rows, last, columns, grid.rowCount > 0, file.label), 'dimension|autoFilter'),
  );
  for (const { type, path } of (await workbook.partsOf(sheet.path)).values())
    if (type === 'table') edit(path, (xml) => extend(xml, 'table|autoFilter'));
  return zipSync(Object.fromEntries(members));
}

/** A workbook of one sheet. */
export function newWorkbook(rows: SheetCell[][]): Uint8Array {
  const relationship = (type: string, target: string): string =>
    `<Relationships xmlns="${SCHEMAS}/package/2006/relationships"><Relationship Id="rId1" Type="${RELATIONSHIPS}/${type}" Target="${target}"/></Relationships>`;
  const contentType = (path: string, type: string): string =>
    `<Override PartName="${path}" ContentType="application/vnd.openxmlformats-officedocument.spreadsheetml.${type}+xml"/>`;
  const columns = rows[0].map((_, j) => j + 1);
  const parts = {
    '[Content_Types].xml':
      `<Types xmlns="${SCHEMAS}/package/2006/content-types">` +
      '<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>' +
      `${contentType('/xl/workbook.xml', 'sheet.main')}${contentType('/xl/sheet1.xml', 'worksheet')}</Types>`,
    '_rels/.rels': relationship('officeDocument', 'xl/workbook.xml'),
    'xl/_rels/workbook.xml.rels': relationship('worksheet', 'sheet1.xml'),
    'xl/workbook.xml': `<workbook ${MAIN} xmlns:r="${RELATIONSHIPS}"><sheets><sheet name="Sheet1" sheetId="1" r:id="rId1"/></sheets></workbook>`,
    'xl/sheet1.xml': withRows(`<worksheet ${MAIN}><sheetData/></worksheet>`, rows, 0, columns, false, ''),
  };
  return zipSync(
    Object.fromEntries(Object.entries(parts).map(([name, xml]) => [name, Buffer.from(DECLARATION + xml)])),
  );
}

/** A new cell keeps the style of an empty one in its place, or else takes that of the table's last row. */
function withRows(
  xml: string,
  rows: SheetCell[][],
  last: number,
  columns: number[],
  copiesStyle: boolean,
  label: string,
): string {
  const [whole, prefix = '', content = ''] =
    /<(\w+:)?sheetData\b[^>]*?(?:\/>|>([^]*)<\/(?:\w+:)?sheetData>)/.exec(xml)!;
  const cellsOf = (row: Entry | undefined): Entry[] => entriesOf(row?.xml ?? '', `${prefix}c`, columnNumber);
  const existing = new Map(entriesOf(content, `${prefix}row`, Number).map((row) => [row.number, row]));
  const above = copiesStyle ? cellsOf(existing.get(last)) : [];

  rows.forEach((values, i) => {
    const number = last + 1 + i;
    const row = existing.get(number);
    const cells = new Map(
      cellsOf(row).map((cell) => [cell.number, withReference(cell, cellReference(number, cell.number))]),
    );
    values.forEach((value, j) => {
      const old = cells.get(columns[j]);
      const reference = cellReference(number, columns[j]);
      if (old && /<(\w+:)?(v>[^<]|f\b|is\b)/.test(old.xml)) {
        const problem = `has something in ${reference}, where the new rows would go. Move it, or leave room above it.`;
        throw unsupportedFile(label, problem);
      }
      const style =
        /^<[^>]*?(\ss="\d+")/.exec(
          (old ?? above.find((cell) => cell.number === columns[j]))?.xml ?? '',
        )?.[1] ?? '';
      cells.set(columns[j], { number: columns[j], xml: cellXml(prefix, `r="${reference}"${style}`, value) });
    });
    const attributes =
      /^<[\w:]+([^>]*?)\/?>/.exec(row?.xml ?? '')?.[1].replace(/\s(r|spans)="[^"]*"/g, '') ?? '';
    existing.set(number, {
      number,
      xml: `<${prefix}row r="${number}"${attributes}>${joined(cells)}</${prefix}row>`,
    });
  });
  // A row with no number of its own would be taken for the one after the new rows.
  for (const row of existing.values())
    if (row.number > last) existing.set(row.number, withReference(row, String(row.number)));
  return xml.replace(whole, () => `<${prefix}sheetData>${joined(existing)}</${prefix}sheetData>`);
}

/** Each says its place in the attribute r, or else follows the one before. */
function entriesOf(xml: string, tag: string, numberOf: (reference: string) => number): Entry[] {
  let number = 0;
  return Array.from(
    xml.matchAll(new RegExp(`<${tag}(\\s[^>]*?)?(?:/>|>[^]*?</${tag}>)`, 'g')),
    ([whole, attributes = '']) => {
      const reference = /\sr=["']([^"']*)/.exec(attributes)?.[1];
      return { number: (number = reference === undefined ? number + 1 : numberOf(reference)), xml: whole };
    },
  );
}

function withReference(entry: Entry, reference: string): Entry {
  return /^<[^>]*\sr=/.test(entry.xml)
    ? entry
    : { ...entry, xml: entry.xml.replace(/^<[\w:]+/, `$& r="${reference}"`) };
}

function joined(entries: Map<number, Entry>): string {
  return [...entries.values()]
    .sort((a, b) => a.number - b.number)
    .map(({ xml }) => xml)
    .join('');
}

function cellXml(prefix: string, attributes: string, value: SheetCell): string {
  const element = (name: string, content: string, own = ''): string =>
    `<${prefix}${name}${own}>${content}</${prefix}${name}>`;
  if (value === null) return `<${prefix}c ${attributes}/>`;
  if (typeof value === 'number') return element('c', element('v', String(value)), ` ${attributes}`);
  const text = value.replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`);
  return element('c', element('is', element('t', text)), ` ${attributes} t="inlineStr"`);
}
