// Typed access to JSON that came from a file, and so may hold anything.
import type { NdArray } from '../core/arrays.js';
import { describeValue } from '../core/errors.js';
import { invalidFile, quote, quoteAll } from './file-errors.js';

export type JsonObject = Record<string, unknown>;

export function isJsonObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** A value of unknown type and the path to it. Each reader returns that type, or throws INVALID_FILE. */
export class Field {
  readonly value: unknown;
  readonly path: string;

  constructor(value: unknown, path: string) {
    this.value = value;
    this.path = path;
  }

  /** Undefined if the field is absent or null: `field(manifest, 'seed').optional()?.integer()`. */
  optional(): Field | undefined {
    return this.value === undefined || this.value === null ? undefined : this;
  }

  string(): string {
    if (typeof this.value === 'string') return this.value;
    throw this.invalid('text');
  }

  number(): number {
    if (typeof this.value === 'number' && Number.isFinite(this.value)) return this.value;
    throw this.invalid('a finite number');
  }

  integer(least = 0): number {
    if (Number.isSafeInteger(this.value) && this.number() >= least) return this.number();
    throw this.invalid(`a whole number of at least ${least}`);
  }

  boolean(): boolean {
    if (typeof this.value === 'boolean') return this.value;
    throw this.invalid('true or false');
  }

  choice<T extends string>(choices: readonly T[]): T {
    const choice = choices.find((candidate) => candidate === this.value);
    if (choice !== undefined) return choice;
    throw this.invalid(`one of ${quoteAll(choices)}`);
  }

  object(): JsonObject {
    if (isJsonObject(this.value)) return this.value;
    throw this.invalid('an object');
  }

  array(): Field[] {
    if (!Array.isArray(this.value)) throw this.invalid('a list');
    return this.value.map((item, i) => new Field(item, `${this.path}[${i}]`));
  }

  numbers(): number[] {
    return this.array().map((item) => item.number());
  }

  strings(): string[] {
    return this.array().map((item) => item.string());
  }

  /** A field of this object. */
  field(key: string): Field {
    return new Field(ownValue(this.object(), key), `${this.path}.${key}`);
  }

  /** The error for this field, for checks of the caller's own. */
  invalid(expected: string): Error {
    const found = this.value === undefined ? 'it is missing' : `got ${describeValue(this.value)}`;
    return invalidFile(`The file's field ${quote(this.path)}`, `must be ${expected}; ${found}.`);
  }
}

/** For example, `field(manifest, 'kernel').field('lengthscale').numbers()`. */
export function field(object: JsonObject, key: string): Field {
  return new Field(ownValue(object, key), key);
}

/** An array of an archive. In `shape`, undefined stands for any length. */
export function storedArray(
  arrays: Record<string, NdArray>,
  name: string,
  shape?: readonly (number | undefined)[],
): NdArray {
  const label = `The file's array ${quote(name)}`;
  const array = ownValue(arrays, name);
  if (!array) throw invalidFile(label, 'is missing.');
  if (!shape) return array;
  if (
    shape.length === array.shape.length &&
    shape.every((n, axis) => (n ?? array.shape[axis]) === array.shape[axis])
  ) {
    return array;
  }
  const wanted = shape.map((length) => length ?? 'any').join(', ');
  throw invalidFile(label, `must have shape [${wanted}]; got [${array.shape.join(', ')}].`);
}

function ownValue<T>(object: Record<string, T>, key: string): T | undefined {
  return Object.hasOwn(object, key) ? object[key] : undefined;
}
