import { CovaryError, type ErrorCode } from './errors.js';

/** Refuses what a later release wrote, which may mean something that this one would misread. */
export function refuseNewerFormat(
  subject: string,
  version: unknown,
  newestKnown: number,
  code: ErrorCode = 'INVALID_FILE',
): void {
  if (typeof version !== 'number' || version <= newestKnown) return;
  const versions = `it has format version ${version}, and this covary reads up to ${newestKnown}`;
  throw new CovaryError(
    code,
    `${subject} was written by a newer covary: ${versions}. Update covary to read it.`,
  );
}
