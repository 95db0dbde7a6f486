// Longitude and latitude, and the points in space that they stand for.
import { isArrayLike } from '../core/arrays.js';
import { checkOptions } from '../core/checks.js';
import { invalidArgument } from '../core/errors.js';
import { printableRefusal, quote } from '../io/file-errors.js';
import { cellError } from './cells.js';
import type { ReadColumn } from './frame.js';
import type { Schema } from './schema.js';
import { requireColumn, type Source } from './source.js';
import type { ColumnOptions } from './types.js';

/** The Earth's mean radius, in kilometres. */
const RADIUS = 6371;
const DEGREE = Math.PI / 180;
export const KM_PER_DEGREE = RADIUS * DEGREE;
/** Of a longitude, which may run from 0 to 360, and of a latitude. */
const LIMITS = [360, 90];
const LONGITUDE = /longitude|(?<![a-z])(long?|lng)(?![a-z])|(?<=[a-z])(?:Long?|Lng)$/;
const LATITUDE = /latitude|(?<![a-z])lat(?![a-z])|(?<=[a-z])Lat$/;

export type Place = readonly [longitude: number, latitude: number];

/** Those given, or else each pair of names that differ only as lon does from lat. */
export function findPlaces(
  source: Source,
  inputs: readonly ReadColumn[],
  given: ColumnOptions['places'],
  notes: string[],
): NonNullable<Schema['places']> {
  const names = inputs.map(({ column }) => (column.kind === 'number' ? column.name : undefined));
  if (given !== undefined) {
    if (!isArrayLike(given)) throw invalidArgument('places', 'a list of { longitude, latitude }', given);
    return given.map((place) => {
      checkOptions('A place', place, ['longitude', 'latitude']);
      const [longitude, latitude] = [place.longitude, place.latitude].map((name) => {
        const position = names.indexOf(requireColumn(source, name));
        if (position >= 0) return position;
        throw printableRefusal(`The column ${quote(name)} of a place must be an input that holds numbers.`);
      });
      checkDegrees(source, [inputs[longitude], inputs[latitude]]);
      return [longitude, latitude];
    });
  }

  const stemOf = (name: string | undefined, word: RegExp): string | undefined => {
    const spelling = name && [name, name.toLowerCase()].find((each) => word.test(each));
    return spelling?.replace(word, '\0').toLowerCase();
  };
  return names.flatMap((name, longitude) => {
    const stem = stemOf(name, LONGITUDE);
    const latitude = stem ? names.findIndex((other) => stemOf(other, LATITUDE) === stem) : -1;
    if (latitude < 0) return [];
    if ([longitude, latitude].every((j, axis) => firstBeyond(inputs[j], axis) < 0))
      return [[longitude, latitude]];
    notes.push(
      `${quote(name!)} and ${quote(names[latitude]!)} are not degrees, so they are taken as plain numbers.`,
    );
    return [];
  });
}

export function checkDegrees(source: Source, pair: readonly ReadColumn[]): void {
  pair.forEach((read, axis) => {
    const row = firstBeyond(read, axis);
    const problem = `is no ${axis === 0 ? 'longitude' : 'latitude'}, which lies within ±${LIMITS[axis]} degrees.`;
    if (row >= 0) throw cellError(source.cells(read.column.name), row, problem);
  });
}

function firstBeyond({ values }: ReadColumn, axis: number): number {
  return values.findIndex((degrees) => Math.abs(degrees) > LIMITS[axis]);
}

/**
 * Kilometres east, north and up from the Earth's centre. Straight distances between these are nearly those along the
 * ground for near places, and give a valid covariance with any kernel, as great circles do not.
 */
export function inSpace([longitude, latitude]: Place, centre: Place): [number, number, number] {
  const [turn, phi, tilt] = [(longitude - centre[0]) * DEGREE, latitude * DEGREE, centre[1] * DEGREE];
  const [east, out, polar] = [Math.cos(phi) * Math.sin(turn), Math.cos(phi) * Math.cos(turn), Math.sin(phi)];
  return [
    RADIUS * east,
    RADIUS * (polar * Math.cos(tilt) - out * Math.sin(tilt)),
    RADIUS * (out * Math.cos(tilt) + polar * Math.sin(tilt)),
  ];
}

/** The way back. The longitude is within 180 degrees of the centre's. */
export function onSphere(
  [east, north, up]: ArrayLike<number> & Iterable<number>,
  centre: Place,
): [number, number] {
  const tilt = centre[1] * DEGREE;
  const out = up * Math.cos(tilt) - north * Math.sin(tilt);
  const polar = north * Math.cos(tilt) + up * Math.sin(tilt);
  return [centre[0] + Math.atan2(east, out) / DEGREE, Math.atan2(polar, Math.hypot(east, out)) / DEGREE];
}

/** The place above the mean of some points in space. */
export function centreOf(longitudes: Float64Array, latitudes: Float64Array): [number, number] {
  const total = [0, 0, 0];
  longitudes.forEach((longitude, i) => {
    if (Number.isNaN(longitude + latitudes[i])) return;
    inSpace([longitude, latitudes[i]], [0, 0]).forEach((part, axis) => (total[axis] += part));
  });
  return onSphere(total, [0, 0]);
}
