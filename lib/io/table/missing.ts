/** Missing in any column. Case matters here: Na is sodium. */
const ANYWHERE = new Set(['', 'NA', 'N/A', 'n/a', 'NaN', 'nan', '#N/A', '<NA>', 'null', 'NULL']);

/** Missing among numbers or dates, though it could be a category among text. */
const AMONG_VALUES = /^(n\.?\/?a\.?|[-+]?nan|nat|null|none|nil|missing|[-–—]{1,3}|[?:…]|\.{1,3}|\\N)$/i;

const SPREADSHEET_ERROR = /^#(N\/A|NV|DIV\/0!|VALUE!|REF!|NAME\?|NUM!|NULL!)/;

export function isMissingText(text: string): boolean {
  return ANYWHERE.has(text);
}

export function isMissingValue(text: string): boolean {
  return ANYWHERE.has(text) || AMONG_VALUES.test(text) || isSpreadsheetError(text);
}

export function isSpreadsheetError(text: string): boolean {
  return SPREADSHEET_ERROR.test(text);
}
