// scripts/fuzz.mjs runs the tests that use this for longer, with other seeds.
import { writeFileSync } from 'node:fs';
import fc from 'fast-check';
import { CovaryError } from '../../lib/core/errors.js';

export const settings = {
  seed: Number(process.env.FUZZ_SEED ?? 4),
  numRuns: Number(process.env.FUZZ_RUNS ?? 200),
};

/** Copies of a file with a few bytes overwritten, often by extremes or by punctuation, and perhaps cut short. */
export function corruptions(original) {
  const place = fc.noBias(fc.nat(original.length - 1));
  const patch = fc.oneof(
    fc.uint8Array({ minLength: 1, maxLength: 2 }),
    fc.constantFrom(
      ...['\0\0\0\0', '\xff\xff\xff\xff', '\xff\xff\xff\x7f', ...'\0\x01",;\n\t #[{9'].map((text) =>
        Buffer.from(text, 'latin1'),
      ),
    ),
  );
  const patches = fc.array(fc.tuple(place, patch), { maxLength: 4 });
  return fc
    .tuple(patches, fc.oneof({ arbitrary: fc.constant(original.length), weight: 4 }, place))
    .map(([edits, length]) => {
      const bytes = Buffer.from(original);
      for (const [at, content] of edits) Buffer.from(content).copy(bytes, at);
      return bytes.subarray(0, length);
    });
}

/** Reading either fails with a CovaryError, or gives a result that passes `check`. */
export function survives(files, read, check, numRuns = settings.numRuns) {
  const refusal = (error) => {
    if (!(error instanceof CovaryError)) throw error;
  };
  return fc.assert(
    fc.asyncProperty(files, async (bytes) => {
      // After a hang or a crash, this is all that shows the cause.
      const record = process.env.FUZZ_LAST_INPUT;
      if (record) writeFileSync(record, bytes instanceof Uint8Array ? bytes : JSON.stringify(bytes));
      await read(bytes).then(check, refusal);
    }),
    { ...settings, numRuns },
  );
}
