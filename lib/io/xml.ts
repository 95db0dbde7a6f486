import { SaxesParser } from 'saxes';
import { CovaryError } from '../core/errors.js';
import { shareEventLoop, throwIfAborted } from '../core/scheduling.js';
import { invalidFile, messageOf } from './file-errors.js';
import type { LoadedFile } from './source.js';

export type Attributes = Partial<Record<string, string>>;

/** Elements are named without their prefix, as writers differ in that. */
export interface XmlVisitor {
  open?(name: string, attributes: Attributes): void;
  /** `text` is what the element holds after its last child. */
  close?(name: string, text: string): void;
}

const BYTES_PER_TURN = 65_536;
const MAX_DEPTH = 100;
const MAX_TEXT_LENGTH = 2 ** 24;

/** Walks an XML document without building it. Entities that the document defines are never expanded. */
export async function visitXml(
  { bytes, label }: LoadedFile,
  visitor: XmlVisitor,
  signal: AbortSignal | undefined,
): Promise<void> {
  const parser = new SaxesParser();
  const localName = (name: string): string => name.slice(name.indexOf(':') + 1);
  let text = '';
  let depth = 0;
  let bytesSinceTag = 0;
  parser.on('opentag', ({ name, attributes }) => {
    if (++depth > MAX_DEPTH) throw new Error('it is nested too deeply');
    text = '';
    bytesSinceTag = 0;
    visitor.open?.(localName(name), attributes);
  });
  parser.on('text', (more) => (text += more));
  parser.on('cdata', (more) => (text += more));
  parser.on('closetag', ({ name }) => {
    depth--;
    visitor.close?.(localName(name), text);
    text = '';
  });

  const decoder = new TextDecoder(encodingOf(bytes));
  try {
    for (let start = 0; start < bytes.length; start += BYTES_PER_TURN) {
      if ((bytesSinceTag += BYTES_PER_TURN) > MAX_TEXT_LENGTH) throw new Error('one element is over 16 MiB');
      parser.write(decoder.decode(bytes.subarray(start, start + BYTES_PER_TURN), { stream: true }));
      await shareEventLoop();
      throwIfAborted(signal);
    }
    parser.close();
  } catch (cause) {
    if (cause instanceof CovaryError) throw cause;
    throw invalidFile(label, `is damaged: ${messageOf(cause).slice(0, 200).replace(/\.?$/, '.')}`, cause);
  }
}

/** A document starts with a byte-order mark or with '<'. */
export function encodingOf(bytes: Buffer): 'utf-8' | 'utf-16le' | 'utf-16be' {
  if (bytes[0] === 0xfe || bytes[0] === 0) return 'utf-16be';
  return bytes[0] === 0xff || bytes[1] === 0 ? 'utf-16le' : 'utf-8';
}
