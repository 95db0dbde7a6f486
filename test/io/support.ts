import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { CovaryError } from '../../lib/core/errors.js';
import { readTable } from '../../lib/io/index.js';

export const fixturePath = (name) => join(import.meta.dirname, '..', 'fixtures', 'io', name);
export const fixture = (name) => readFileSync(fixturePath(name));
export const tableFixture = (name) => fixture(join('..', 'tables', name));

/** An empty folder that lasts for the current test. */
export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'covary-io-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export async function expectRefusal(promise, code, message) {
  const error = await promise.then(
    () => undefined,
    (thrown) => thrown,
  );
  expect(error).toBeInstanceOf(CovaryError);
  expect(error.message).toMatch(message);
  expect(error.code).toBe(code);
}

export const tableOf = (content, options?) => readTable(Buffer.from(content), options);

/** The table as `{ name: values }`. */
export async function columnsOf(content, options?) {
  const { columns } = await tableOf(content, options);
  return Object.fromEntries(columns.map(({ name, values }) => [name, [...values]]));
}

export function npyFile(fields, body = Buffer.alloc(0), headerLength = 118) {
  const start = Buffer.from('\x93NUMPY\x01\0\0\0', 'latin1');
  start.writeUInt16LE(headerLength, 8);
  return Buffer.concat([start, Buffer.from(`${fields.padEnd(headerLength - 1)}\n`), body]);
}

export const readerFixture = (name) => fixture(join('..', 'readers', name));
