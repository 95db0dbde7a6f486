import { inspect } from 'node:util';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { readAddress } from '../../lib/batch/queue/address.js';
import { decode, encode } from '../../lib/batch/queue/messages.js';
import { fileStem } from '../../lib/cli/batch/file-names.js';

test('any data arrives exactly as it left', () => {
  const key = fc.constantFrom('$', 'a', '__proto__', 'constructor');
  const values = [fc.double(), fc.string(), fc.constantFrom(null, undefined, true), fc.float64Array()];
  const property = fc.property(fc.anything({ key, values }), (value) => {
    const show = (each) => inspect(each, { depth: null });
    expect(show(decode('job', encode('job', { value })).content.value)).toBe(show(value));
  });
  fc.assert(property, { seed: 1 });
});

test('a job may take 32 MiB', () => {
  expect(encode('job', { X: new Float64Array(3.1e6) }).length).toBeGreaterThan(31 * 2 ** 20);
  expect(() => encode('job', { X: new Float64Array(3.2e6) })).toThrow(/limit for a queue is 32 MiB/);
});

test('an address is read in full, and its password is never shown', () => {
  const address = readAddress('rediss://me:se%2Fcret@[::1]:7000/2');
  expect(address.server()).toMatchObject({
    host: '::1',
    port: 7000,
    db: 2,
    username: 'me',
    password: 'se/cret',
  });
  expect(inspect(address)).not.toContain('cret');
  for (const url of [
    'http://:secret@a',
    'redis://:se/cret@a',
    'redis://:secret%@a',
    'redis://a?password=secret',
    'redis://:secret@a,b',
    'redis+sentinel://:secret@a,b',
    'redis+cluster://:secret@a,/2',
  ]) {
    expect(() => readAddress(url)).toThrow(/must look like/);
    expect(() => readAddress(url)).not.toThrow(/cret/);
  }
});

test('sentinels and the nodes of a cluster are listed with commas', () => {
  const watched = readAddress('redis+sentinel://:pw@a,b:5000/main/3');
  expect(watched).toMatchObject({
    label: 'redis+sentinel://a:26379,b:5000',
    master: 'main',
    keyName: 'default',
  });
  expect(watched.server()).toMatchObject({ db: 3, password: 'pw' });
  expect(readAddress('rediss+cluster://[::1]:7000,b')).toMatchObject({
    endpoints: [
      { host: '::1', port: 7000 },
      { host: 'b', port: 6379 },
    ],
    keyName: '{default}',
  });
  expect(() => readAddress({ url: 'redis://a', tls: {} })).toThrow(/starts with rediss/);
  expect(() => readAddress({ url: 'rediss://a', tls: { ca: 'ca.pem' } })).toThrow(/PEM/);
});

test('groups get safe file names, which differ even if case is ignored', () => {
  const awkward = fc.constantFrom(
    'con',
    'CON',
    'nul.txt',
    'a',
    'A',
    '..',
    '../x',
    'a.',
    '-',
    '\ud800',
    '\ud801',
  );
  const names = fc.uniqueArray(
    fc.oneof(awkward, fc.string({ unit: 'binary', minLength: 1, maxLength: 300 })),
  );
  const property = fc.property(names, (groups) => {
    const stems = groups.map((group) => fileStem(group).toLowerCase());
    expect(new Set(stems).size).toBe(groups.length);
    for (const stem of stems) expect(stem).toMatch(/^(?!(con|nul)$)\w[\w+-]{0,63}$/);
  });
  fc.assert(property, { seed: 1 });
});
