// Gathers the rows of a JSON table: objects, lists, single values, or GeoJSON features.
import { invalidFile, quote, unsupportedFile } from '../file-errors.js';
import { checkTableSize } from '../limits.js';
import { countOf, type Grid } from '../table/grid.js';
import { jsonCells, KeyedColumns, Offsets } from './columns.js';
import { CLOSE_LIST, CLOSE_OBJECT, type JsonScanner, OPEN_LIST, OPEN_OBJECT, QUOTE } from './scanner.js';

const OBJECT = -1;
const ONE_VALUE = -2;

export class JsonRows {
  count = 0;
  /** Known from a collection around them, or else from the first row. */
  areFeatures = false;
  /** The names of a point's coordinates, for rows that are GeoJSON features. */
  coordinateNames = ['longitude', 'latitude', 'elevation'];
  /** Of the first row: OBJECT, ONE_VALUE, or the length of a list. */
  private form = 0;
  private readonly keyed: KeyedColumns;
  /** By position in a list, or among a point's coordinates. */
  private readonly listed: Offsets[] = [];

  constructor(
    private readonly scanner: JsonScanner,
    private readonly placeOf: (row: number) => string,
  ) {
    this.keyed = new KeyedColumns(scanner);
  }

  /** Takes the value at the scanner for the next row. */
  add(): void {
    const { scanner } = this;
    const first = scanner.peek();
    let form = OBJECT;
    if (first === OPEN_LIST) form = this.addList();
    else if (first !== OPEN_OBJECT) {
      form = ONE_VALUE;
      this.addCell((this.listed[0] ??= new Offsets()));
    } else {
      if (this.count === 0) this.areFeatures ||= isFeature(scanner);
      if (this.areFeatures) this.addFeature();
      else this.addObject();
    }
    if (this.count === 0) this.form = form;
    if (form !== this.form) {
      const problem = `is ${describe(form)}, but the first is ${describe(this.form)}.`;
      throw invalidFile(`${scanner.label}, ${this.placeOf(this.count)},`, problem);
    }
    this.count++;
  }

  /** `rowAt` puts the rows in another order. */
  toGrid(header: boolean | undefined, rowAt = (row: number): number => row): Grid {
    const { scanner, listed, placeOf } = this;
    if (this.count === 0) throw invalidFile(scanner.label, 'is an empty list.');
    const keyed = this.keyed.entries();
    const columns = [...listed, ...keyed.map(([, offsets]) => offsets)];
    checkTableSize(scanner.label, columns.length, this.count, scanner.bytes.length);
    const textOf = (offsets: Offsets): string => scanner.textAt(offsets.get(0));
    const isName = (offsets: Offsets): boolean =>
      scanner.bytes[offsets.get(0)] === QUOTE && !/^[-+.]?\d/.test(textOf(offsets));
    const top = this.form > 0 && (header ?? listed.every(isName)) ? 1 : 0;
    const keys = [...this.coordinateNames.slice(0, listed.length), ...keyed.map(([name]) => name)];
    return {
      names: this.form === OBJECT ? keys : top === 1 ? listed.map(textOf) : undefined,
      columns: columns.map((offsets) => jsonCells(scanner, (row) => offsets.get(rowAt(row + top)))),
      rowCount: this.count - top,
      notes: [],
      placeOf: (row) => placeOf(row + top),
    };
  }

  private addCell(column: Offsets): void {
    column.set(this.count, this.scanner.at);
    this.scanner.skip(1);
  }

  /** Returns its length. It keeps the first `most` values. */
  private addList(most = this.count === 0 ? Infinity : this.form): number {
    const { scanner, listed } = this;
    let length = 0;
    for (let more = scanner.enter(CLOSE_LIST); more; more = scanner.next(CLOSE_LIST), length++) {
      if (length >= most) scanner.skip(1);
      else {
        if (length === listed.length)
          checkTableSize(scanner.label, listed.push(new Offsets()), 1, scanner.bytes.length);
        this.addCell(listed[length]);
      }
    }
    return length;
  }

  private addObject(): void {
    const { scanner, keyed } = this;
    for (let more = scanner.enter(CLOSE_OBJECT), place = 0; more; more = scanner.next(CLOSE_OBJECT))
      this.addCell(keyed.columnOfKey(place++, this.count + 1));
    if (keyed.size > 0 && this.count % 64 === 0)
      checkTableSize(scanner.label, keyed.size, this.count, scanner.bytes.length);
  }

  private addFeature(): void {
    const { scanner } = this;
    for (let more = scanner.enter(CLOSE_OBJECT); more; more = scanner.next(CLOSE_OBJECT)) {
      const key = scanner.peek() === OPEN_OBJECT ? scanner.key() : '';
      if (key === 'properties') this.addObject();
      else if (key === 'geometry') this.addPoint();
      else scanner.skip(1);
    }
  }

  private addPoint(): void {
    const { scanner } = this;
    let type = '';
    for (let more = scanner.enter(CLOSE_OBJECT); more; more = scanner.next(CLOSE_OBJECT)) {
      const key = scanner.key();
      if (key === 'type') type = scanner.textAt(scanner.at);
      if (key === 'coordinates' && scanner.peek() === OPEN_LIST) this.addList(this.coordinateNames.length);
      else scanner.skip(1);
    }
    if (type === 'Point') return;
    const problem = `is a ${quote(type)}, and only points make a table. Export the centre of each feature.`;
    throw unsupportedFile(`${scanner.label}, feature ${this.count + 1},`, problem);
  }
}

/** It leaves the scanner where it was. */
function isFeature(scanner: JsonScanner): boolean {
  const start = scanner.at;
  let [isTyped, hasGeometry] = [false, false];
  for (let more = scanner.enter(CLOSE_OBJECT); more; more = scanner.next(CLOSE_OBJECT)) {
    isTyped ||= scanner.key() === 'type' && scanner.textAt(scanner.at) === 'Feature';
    hasGeometry ||= scanner.key() === 'geometry';
    scanner.skip(1);
  }
  scanner.at = start;
  return isTyped && hasGeometry;
}

function describe(form: number): string {
  return form === OBJECT
    ? 'an object'
    : form === ONE_VALUE
      ? 'one value'
      : `a list of ${countOf(form, 'value')}`;
}
