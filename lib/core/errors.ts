/** What went wrong, for programs. Codes are stable; messages are for people and may change. */
export type ErrorCode =
  | 'INVALID_ARGUMENT'
  | 'INVALID_DATA'
  | 'INVALID_FILE'
  | 'FILE_ACCESS'
  | 'UNSUPPORTED'
  | 'NOT_FITTED'
  | 'BUSY'
  | 'NUMERICAL_FAILURE'
  | 'OUT_OF_MEMORY'
  | 'ABORTED'
  | 'EXHAUSTED'
  | 'NO_RESULT'
  | 'WORKER_FAILURE'
  | 'QUEUE_FAILURE'
  | 'NATIVE_FAILURE';

/** Every error that covary throws on purpose. */
export class CovaryError extends Error {
  readonly code: ErrorCode;

  constructor(code: ErrorCode, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
    // Node's own APIs mark a cancelled operation by this name, and callers test for it.
    this.name = code === 'ABORTED' ? 'AbortError' : 'CovaryError';
  }
}

export function hasCode(error: unknown, code: ErrorCode): error is CovaryError {
  return error instanceof CovaryError && error.code === code;
}

/** A short description of any value, for the "got ..." part of a message. */
export function describeValue(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value.length > 60 ? `${value.slice(0, 60)}…` : value);
  if (typeof value === 'function') return 'a function';
  if (typeof value === 'bigint') return `${value}n`;
  if (typeof value !== 'object' || value === null) return String(value);
  if (value instanceof Date) return 'a Date';
  if ('length' in value && typeof value.length === 'number') return `an array of length ${value.length}`;
  return 'an object';
}

/** Words an argument error: which argument, what fits, what came. */
export function invalidArgument(name: string, expected: string, received: unknown): CovaryError {
  return new CovaryError('INVALID_ARGUMENT', `${name} must be ${expected}; got ${describeValue(received)}.`);
}

/** For an argument or a setting whose fault needs a sentence of its own. */
export function refusal(message: string): CovaryError {
  return new CovaryError('INVALID_ARGUMENT', message);
}

export function unsupported(message: string): CovaryError {
  return new CovaryError('UNSUPPORTED', message);
}

/** With separators between the thousands. */
export function counted(count: number): string {
  // toLocaleString takes tens of milliseconds the first time.
  return String(count).replace(/(?<!\.\d*)\B(?=(\d{3})+(?!\d))/g, ',');
}

export function invalidData(message: string): CovaryError {
  return new CovaryError('INVALID_DATA', message);
}
