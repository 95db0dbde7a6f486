// The columns of numbers that a kernel sees, and how each comes from a table's inputs. All of it is plain JSON.
import type { NdArray } from '../core/arrays.js';
import { counted } from '../core/errors.js';
import { printableRefusal, quote } from '../io/file-errors.js';
import type { Field } from '../io/manifest.js';
import { inSpace, onSphere } from './places.js';
import type { InputColumn, Schema } from './schema.js';

/** `inputs` are positions in the schema. What `values` holds depends on the kind. */
export interface Feature {
  kind: keyof typeof KINDS;
  inputs: number[];
  values: number[];
}

export interface Encoding {
  features: Feature[];
  /** What stands in for each input's missing cells, if the model has learnt what those mean. */
  fills: (number | null)[];
}

interface Kind {
  /** How many columns it makes, and how many inputs and values it takes. Undefined means any number. */
  sizes: [width: number, inputs?: number, values?: number];
  /** `filled` is `row` with the fills in its gaps. */
  write(feature: Feature, filled: Float64Array, row: Float64Array, out: Float64Array, at: number): void;
  /** Puts back into the row what its columns say of the inputs. */
  undo?(feature: Feature, columns: Float64Array, row: Float64Array): void;
}

const itself: Kind = {
  sizes: [1, 1, 0],
  write: ({ inputs }, filled, _, out, at) => void (out[at] = filled[inputs[0]]),
  undo: ({ inputs }, columns, row) => void (row[inputs[0]] = columns[0]),
};

const KINDS = {
  number: itself,
  /** A label's code, which the kernel only compares. */
  code: itself,
  /** asinh((x − origin) / scale), which is a logarithm far from the origin. The values are those two. */
  compressed: {
    sizes: [1, 1, 2],
    write: ({ inputs, values }, filled, _, out, at) =>
      void (out[at] = Math.asinh((filled[inputs[0]] - values[0]) / values[1])),
    undo: ({ inputs, values }, columns, row) =>
      void (row[inputs[0]] = values[0] + values[1] * Math.sinh(columns[0])),
  },
  /** 1 for the label whose code is the value. */
  indicator: {
    sizes: [1, 1, 1],
    write: ({ inputs, values }, filled, _, out, at) =>
      void (out[at] = Number(filled[inputs[0]] === values[0])),
    undo: ({ inputs, values }, columns, row) => void (columns[0] === 1 && (row[inputs[0]] = values[0])),
  },
  /** What each label adds to the target. */
  effect: {
    sizes: [1, 1],
    write: ({ inputs, values }, filled, _, out, at) => void (out[at] = values[filled[inputs[0]]] ?? 0),
  },
  /** A point on a circle. The value is the period. */
  cycle: {
    sizes: [2, 1, 1],
    write({ inputs, values }, filled, _, out, at) {
      const angle = 2 * Math.PI * ((filled[inputs[0]] / values[0]) % 1);
      out[at] = Math.cos(angle);
      out[at + 1] = Math.sin(angle);
    },
  },
  /** A point on the sphere. The values are the longitude and latitude of the data's centre. */
  place: {
    sizes: [3, 2, 2],
    write: ({ inputs, values }, filled, _, out, at) =>
      out.set(inSpace([filled[inputs[0]], filled[inputs[1]]], [values[0], values[1]]), at),
    undo: ({ inputs, values }, columns, row) =>
      void ([row[inputs[0]], row[inputs[1]]] = onSphere(columns, [values[0], values[1]])),
  },
  /** 1 where any of the inputs is missing. It comes after their other features. */
  gap: {
    sizes: [1, undefined, 0],
    write: ({ inputs }, _, row, out, at) => void (out[at] = Number(inputs.some((j) => Number.isNaN(row[j])))),
    undo: ({ inputs }, columns, row) => inputs.forEach((j) => columns[0] === 1 && (row[j] = NaN)),
  },
} satisfies Record<string, Kind>;

const MOST_INDICATORS = 200;

function widthOf({ kind }: Feature): number {
  return KINDS[kind].sizes[0];
}

/** For each column of the matrix, the feature that makes it. */
export function featureColumns({ features }: Encoding): Feature[] {
  return features.flatMap((feature) => Array<Feature>(widthOf(feature)).fill(feature));
}

/** In the plain matrix, labels have a column of 0 and 1 each, but two labels or ordered ones need only one. */
export function plainWidth(input: InputColumn): number {
  return input.kind === 'category' && !input.ordered && input.categories.length > 2
    ? input.categories.length
    : 1;
}

/** For each column of the plain matrix, the name of the input that it comes from. */
export function plainNames({ inputs }: Pick<Schema, 'inputs'>): string[] {
  return inputs.flatMap((input) => Array<string>(plainWidth(input)).fill(input.name));
}

/** The inputs as they are, for a kernel, a mean or a method that the user has written for them. */
export function plainEncoding({ inputs }: Pick<Schema, 'inputs'>): Encoding {
  const features = inputs.flatMap((input, j): Feature[] => {
    const width = plainWidth(input);
    if (width === 1) return [{ kind: 'number', inputs: [j], values: [] }];
    if (width > MOST_INDICATORS) {
      throw printableRefusal(
        `The column ${quote(input.name)} has ${counted(width)} labels, and a model of your own design takes up to ` +
          `${MOST_INDICATORS}. Leave it out with the option ignore.`,
      );
    }
    return Array.from({ length: width }, (_, code) => ({ kind: 'indicator', inputs: [j], values: [code] }));
  });
  return { features, fills: inputs.map(() => null) };
}

/** Whether the schema alone says how to make the matrix. */
export function isPlain({ features }: Encoding, { inputs }: Schema): boolean {
  const isAsGiven = ({ kind, inputs: [j] }: Feature): boolean =>
    kind === 'indicator' || (kind === 'number' && !('ordered' in inputs[j]));
  return features.every(isAsGiven);
}

/** The features of rows whose gaps all have fills. */
export function encodeRows(encoding: Encoding, { data, shape: [rows, width] }: NdArray): NdArray {
  const [encode, columns] = [rowEncoder(encoding), featureColumns(encoding).length];
  const out = new Float64Array(rows * columns);
  for (let i = 0; i < rows; i++) encode(data.subarray(i * width, (i + 1) * width), out, i * columns);
  return { data: out, shape: [rows, columns] };
}

/** Makes the function that writes a row's features. Gaps that have no fill must have been imputed. */
export function rowEncoder({
  features,
  fills,
}: Encoding): (row: Float64Array, out: Float64Array, at: number) => void {
  const filled = new Float64Array(fills.length);
  const kinds = features.map(({ kind }): Kind => KINDS[kind]);
  return (row, out, at) => {
    for (let j = 0; j < row.length; j++) filled[j] = Number.isNaN(row[j]) ? fills[j]! : row[j];
    for (let k = 0; k < kinds.length; k++) {
      kinds[k].write(features[k], filled, row, out, at);
      at += kinds[k].sizes[0];
    }
  };
}

/** The inputs that some rows of features came from. */
export function decode({ features, fills }: Encoding, { data, shape: [rows] }: NdArray): NdArray {
  const inputs = new Float64Array(rows * fills.length);
  for (let i = 0, at = 0; i < rows; i++) {
    const row = inputs.subarray(i * fills.length, (i + 1) * fills.length);
    for (const feature of features) {
      const kind: Kind = KINDS[feature.kind];
      kind.undo?.(feature, data.subarray(at, at + widthOf(feature)), row);
      at += widthOf(feature);
    }
  }
  return { data: inputs, shape: [rows, fills.length] };
}

export function readEncoding(saved: Field, inputCount: number): Encoding {
  const features = saved
    .field('features')
    .array()
    .map((each): Feature => {
      const kind = each.field('kind').choice(Object.keys(KINDS) as Feature['kind'][]);
      const [inputs, values] = [each.field('inputs').numbers(), each.field('values').numbers()];
      const [, inputsWanted = inputs.length, valuesWanted = values.length] = (KINDS[kind] as Kind).sizes;
      const areInputs = inputs.every((j) => Number.isInteger(j) && j >= 0 && j < inputCount);
      if (areInputs && inputs.length === inputsWanted && values.length === valuesWanted)
        return { kind, inputs, values };
      throw each.invalid(`a feature with the inputs and values that the kind '${kind}' takes`);
    });
  const fills = saved
    .field('fills')
    .array()
    .map((fill) => fill.optional()?.number() ?? null);
  if (fills.length === inputCount) return { features, fills };
  throw saved.field('fills').invalid('a list with an entry for each input');
}
