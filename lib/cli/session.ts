// Everything that a command says: results on standard output, notes and progress on standard error.
import { throwIfAborted } from '../core/scheduling.js';
import { accessError, printable } from '../io/file-errors.js';
import { writeToStream } from '../io/write-file.js';

/** In milliseconds. */
const REDRAW_INTERVAL = 100;
const BAR_LENGTH = 20;
const ERASE_LINE = '\r\x1b[K';

export class Session {
  /** The exit status, for a command that ends normally although some of its work failed. */
  status = 0;
  /** What `note` has said, for `--json`. */
  readonly notes: string[] = [];
  private activity = '';
  private timer: NodeJS.Timeout | undefined;

  /** `signal` is aborted by Ctrl-C. */
  constructor(readonly signal: AbortSignal) {}

  /** Writes lines of results. Control characters in them are spelt out. */
  print(lines: readonly string[]): Promise<void> {
    return this.write([`${lines.map(printable).join('\n')}\n`]);
  }

  printJson(value: unknown): Promise<void> {
    return this.print(JSON.stringify(value, undefined, 2).split('\n'));
  }

  /** Writes text that is already safe for a terminal, at the pace of its reader. */
  async write(chunks: Iterable<string> | AsyncIterable<string>): Promise<void> {
    this.clearProgress();
    for await (const chunk of chunks) {
      throwIfAborted(this.signal);
      await writeToStream(process.stdout, chunk).catch((cause: unknown) => {
        throw accessError('write', 'standard output', cause);
      });
    }
  }

  /** Says what was assumed about a file, or left out of it. */
  note(label: string, notes: readonly string[]): void {
    for (const note of notes) {
      this.notes.push(`${label}: ${inTermsOfFlags(note)}`);
      this.tell(this.notes.at(-1)!);
    }
  }

  /** Writes a line to standard error. */
  tell(line: string): void {
    process.stderr.write(`${this.timer ? ERASE_LINE : ''}${printable(hidePasswords(line))}\n`);
  }

  /**
   * Shows what is going on, and for how long, on one line of a terminal. Elsewhere it does nothing.
   * @param share how much of the work is done, for a bar
   */
  progress(activity: string, share?: number): void {
    const { stderr } = process;
    const filled = Math.round(BAR_LENGTH * (share ?? 0));
    this.activity =
      share === undefined ? activity : `[${'#'.repeat(filled).padEnd(BAR_LENGTH, '-')}] ${activity}`;
    if (this.timer || !stderr.isTTY || process.env.TERM === 'dumb') return;
    const start = performance.now();
    this.timer = setInterval(() => {
      const line = printable(`${((performance.now() - start) / 1000).toFixed(0)} s  ${this.activity}`);
      // A line that wraps could not be erased.
      stderr.write(ERASE_LINE + line.slice(0, (stderr.columns || 80) - 1));
    }, REDRAW_INTERVAL).unref();
  }

  clearProgress(): void {
    if (!this.timer) return;
    clearInterval(this.timer);
    this.timer = undefined;
    process.stderr.write(ERASE_LINE);
  }
}

/** A Redis address given in the wrong place would be repeated in the error, password and all. */
export function hidePasswords(text: string): string {
  // The queue's own messages have only a host and a port there, and Redis's reasons may hold an @.
  return text.replace(/(?<!Redis at )(rediss?:\/+[^\s:@]*:).*@/gi, '$1***@');
}

/** `dateOrder` is `--date-order`. */
function flagOf(option: string): string {
  return `--${option.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`)}`;
}

/** The library speaks of "the option dateOrder". */
export function inTermsOfFlags(message: string): string {
  return message
    .replace('Set the option header to true or false', 'Give --header or --no-header')
    .replace(/^(delimiter|comment|encoding) must be/, '--$&')
    .replace(
      'or forecast each series by itself',
      'or name the column that tells the series apart with --group',
    )
    .replace(/\bthe option kinds\b/g, '--text')
    .replace(/\b[Tt]he option ([a-z][A-Za-z]*)/g, (_, option: string) => flagOf(option));
}

/** Labels and their texts, in two columns. */
export function aligned(rows: readonly (readonly [string, string])[]): string[] {
  const width = rows.reduce((most, [label]) => Math.max(most, label.length), 0);
  return rows.map(([label, text]) => `${label.padEnd(width)}  ${text}`.trimEnd());
}
