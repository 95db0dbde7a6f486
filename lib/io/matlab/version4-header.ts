// The five integers before each matrix of MATLAB's version 4 format. The format has no signature but their sense.
import type { ElementType } from '../elements.js';

export const HEADER_BYTES = 20;
const TYPES: ElementType[] = ['f8', 'f4', 'i4', 'i2', 'u2', 'u1'];
export const [TEXT, SPARSE] = [1, 2];

interface Header {
  littleEndian: boolean;
  type: ElementType;
  form: number;
  shape: number[];
  isComplex: boolean;
  nameLength: number;
}

/** The digits of the first integer give the byte order, a zero, the type and the form. */
export function headerAt(bytes: Buffer, at: number): Header | undefined {
  if (at + HEADER_BYTES > bytes.length) return undefined;
  const littleEndian = bytes.readUInt32LE(at) < 1000;
  const [code, rows, columns, imaginary, nameLength] = [0, 4, 8, 12, 16].map((offset) =>
    littleEndian ? bytes.readUInt32LE(at + offset) : bytes.readUInt32BE(at + offset),
  );
  const digits = code - (littleEndian ? 0 : 1000);
  const [type, form] = [TYPES[Math.floor(digits / 10)] as ElementType | undefined, digits % 10];
  const isNamed = nameLength > 1 && nameLength <= 256 && bytes[at + HEADER_BYTES + nameLength - 1] === 0;
  if (!type || form > SPARSE || imaginary > 1 || !isNamed) return undefined;
  return { littleEndian, type, form, shape: [rows, columns], isComplex: imaginary === 1, nameLength };
}
