import type { NdArray } from '../core/arrays.js';
import { checkInteger, checkOptions, didYouMean } from '../core/checks.js';
import { invalidArgument, invalidData } from '../core/errors.js';
import { forEachPoint } from '../core/scheduling.js';
import { mean } from '../core/statistics.js';
import { observed } from '../core/training-data.js';
import { printable, printableRefusal, quote, quoteAll } from '../io/file-errors.js';
import { Field } from '../io/manifest.js';
import { type LoadOptions, loadRegressor } from '../models/load.js';
import { FEATURES_KEY } from '../models/record.js';
import { featureColumns, isPlain, plainEncoding, readEncoding } from './features.js';
import { recode, type TrainingFrame } from './frame.js';
import { mapOf, type MapOptions, type PredictionMap } from './map.js';
import { type AnyModel, Predictor } from './predictor.js';
import { readQueries, readTestRows } from './queries.js';
import { predictionsOf, quantilesFor, Tally } from './results.js';
import { labelAt, positionalSchema, readSchema, type Schema } from './schema.js';
import { isTable, openSource, type Records } from './source.js';
import { type Remarks, summarizeTable } from './summary.js';
import type {
  AnyPrediction,
  ColumnImportance,
  Effect,
  Label,
  TablePredictOptions,
  TableScore,
  TableSummary,
} from './types.js';
import { effectOf, importanceOf } from './understanding.js';

/** The keys in a model's metadata, where a user's own keys also go. */
const SCHEMA_KEY = 'covaryColumns';
const REMARKS_KEY = 'covaryRemarks';
const NO_REMARKS: Remarks = { rowsLeftOut: 0, notes: [], warnings: [] };

export interface EffectOptions extends TablePredictOptions {
  /** How many values of a column of numbers or dates. Default 30. */
  points?: number;
  /** Which class's probability, or which of several targets. Default: the last class, or the first target. */
  of?: Label;
}

/** A fitted model together with its table's columns. Get one from `fitTable` or `loadTableModel`. */
export class TableModel<Prediction = AnyPrediction> {
  /** @internal It sees the features. */
  readonly model: AnyModel;
  /** @internal */
  readonly predictor: Predictor;

  /** @internal */
  readonly schema: Schema;
  private readonly remarks: Remarks;

  /** @internal */
  constructor(model: AnyModel, schema: Schema, encoding = plainEncoding(schema), remarks = NO_REMARKS) {
    this.schema = schema;
    this.remarks = remarks;
    this.model = model;
    this.predictor = new Predictor(model, schema, encoding);
  }

  /** @internal Undefined for a model that was fitted to bare matrices. */
  static of(model: AnyModel): TableModel | undefined {
    const metadata = new Field(model.metadata, 'metadata');
    const [columns, features, table] = [SCHEMA_KEY, FEATURES_KEY, REMARKS_KEY].map((key) =>
      metadata.field(key).optional(),
    );
    if (!columns) return undefined;
    const schema = readSchema(columns);
    const encoding = features ? readEncoding(features, schema.inputs.length) : plainEncoding(schema);
    const [inputs, outputs] = [model.data.inputs.shape[1], model.data.targets.shape[1]];
    if (featureColumns(encoding).length !== inputs)
      throw columns.field('inputs').invalid(`different columns that make up the model's ${inputs} inputs`);
    if (schema.targets.length !== outputs)
      throw columns.field('targets').invalid(`a different name for each of the model's ${outputs} outputs`);
    if (schema.classes && schema.classes.categories.length !== model.classes?.length)
      throw columns.field('classes').invalid("the model's classes");
    const remarks = table && {
      rowsLeftOut: table.field('rowsLeftOut').integer(),
      notes: table.field('notes').strings(),
      warnings: table.field('warnings').strings(),
      discounted: table.field('discounted').optional()?.numbers(),
    };
    return new TableModel(model, schema, encoding, remarks);
  }

  /** @internal For such a model. Its columns are called `column1`, `column2` and so on. */
  static byPosition(model: AnyModel): TableModel {
    const { inputs, targets } = model.data;
    const classes = model.classes && { categories: model.classes.map(String) };
    return new TableModel(model, {
      ...positionalSchema(inputs.shape[1], targets.shape[1]),
      ...(classes && { classes }),
    });
  }

  /** @internal Puts the columns into the model's metadata, where `of` finds them. */
  remember(): this {
    const { encoding } = this.predictor;
    this.model.metadata[SCHEMA_KEY] = this.schema;
    this.model.metadata[REMARKS_KEY] = this.remarks;
    if (!isPlain(encoding, this.schema)) this.model.metadata[FEATURES_KEY] = encoding;
    return this;
  }

  /** Add any JSON of yours. It is saved and loaded with the model. */
  get metadata(): Record<string, unknown> {
    return this.model.metadata;
  }

  /** The names of the columns that it predicts from. */
  get inputs(): string[] {
    return this.schema.inputs.map(({ name }) => name);
  }

  /** The labels that the target can take. Undefined for a target of numbers. */
  get classes(): Label[] | undefined {
    const { classes } = this.schema;
    return classes?.categories.map((_, code) => labelAt(classes, code));
  }

  /** A plain object for each record. A missing cell or an unseen label adds to its doubt, and gets a note. */
  predict(records: Records, options?: TablePredictOptions): Promise<Prediction[]>;
  /** The same for one record. */
  predict(record: object, options?: TablePredictOptions): Promise<Prediction>;
  async predict(records: object, options: TablePredictOptions = {}): Promise<Prediction | Prediction[]> {
    checkOptions('predict', options, ['level', 'signal']);
    const isOne =
      typeof records === 'object' && records !== null && !(Symbol.iterator in records) && !isTable(records);
    const source = openSource(isOne ? [records] : (records as Records), options.signal);
    const { frame, notes } = await readQueries(source, this.schema);
    const found = await this.predictor.predict(
      frame,
      quantilesFor(checkLevel(options.level)),
      options.signal,
    );
    const predictionAt = predictionsOf(found, frame, this.schema, notes);
    const predictions: Prediction[] = [];
    await forEachPoint(
      source.rowCount,
      (row) => predictions.push(predictionAt(row) as Prediction),
      options.signal,
    );
    return isOne ? predictions[0] : predictions;
  }

  /** How well it predicts records that it has not seen. Those without a target are passed over. */
  async score(records: Records, options: { signal?: AbortSignal } = {}): Promise<TableScore> {
    checkOptions('score', options, ['signal']);
    const { frame } = await readTestRows(openSource(records, options.signal), this.schema);
    return this.scoreFrame(frame, options.signal);
  }

  /** @internal */
  async scoreFrame(frame: TrainingFrame, signal: AbortSignal | undefined): Promise<TableScore> {
    if (frame.y.data.every(Number.isNaN))
      throw invalidData('No row has a target, so there is nothing to score.');
    const { targets } = this.model.data;
    const training = {
      means: this.schema.targets.map((_, j) => mean(observed(targets, j))),
      rows: targets.shape[0],
    };
    const found = await this.predictor.predict(frame, quantilesFor(0.95), signal);
    return (await new Tally().add(found, recode(frame, this.schema), training, signal)).score();
  }

  /** Each input's share of what moves the predictions, largest first. */
  async importance(options: { signal?: AbortSignal } = {}): Promise<ColumnImportance[]> {
    checkOptions('importance', options, ['signal']);
    return importanceOf(this.predictor, options.signal);
  }

  /** The target along one column, averaged over the training rows' other inputs, with its band. */
  async effect(column: string, options: EffectOptions = {}): Promise<Effect> {
    checkOptions('effect', options, ['points', 'of', 'level', 'signal']);
    const { classes, targets } = this.schema;
    const outputs = classes?.categories ?? targets;
    const wanted = options.of ?? outputs[classes ? outputs.length - 1 : 0];
    return effectOf(this.predictor, {
      input: positionOf(column, this.inputs, 'input'),
      output: positionOf(String(wanted), outputs, classes ? 'class' : 'target'),
      points: checkInteger('points', options.points ?? 30, 2, 1000),
      level: checkLevel(options.level),
      signal: options.signal,
    });
  }

  /**
   * The prediction on a grid that covers the training rows' places, or two inputs that are coordinates on a plane.
   * Other inputs are held at typical values.
   */
  async map(options: MapOptions = {}): Promise<PredictionMap> {
    return mapOf(this.predictor, options);
  }

  /** The model's summary with its columns, their lengthscales by name, and what was left out. It also prints. */
  summary(): TableSummary {
    return summarizeTable(this.model.summary(), this.schema, this.predictor.encoding, this.remarks);
  }

  /** Writes one file, which `loadTableModel` and `covary predict` open. It holds the training rows. */
  save(path: string | URL): Promise<void> {
    return this.model.save(path);
  }

  /** The bytes of that file. */
  toBytes(): Promise<Uint8Array> {
    return this.model.toBytes();
  }

  /** Frees the native memory now. The next use rebuilds it. */
  dispose(): void {
    this.model.dispose();
  }
}

/** Opens what a table model's `save` or `toBytes` wrote, or `covary fit --out`. */
export async function loadTableModel<Prediction = AnyPrediction>(
  source: string | URL | Uint8Array,
  options: LoadOptions = {},
): Promise<TableModel<Prediction>> {
  const table = TableModel.of(await loadRegressor<Float64Array | NdArray>(source, options));
  if (table) return table as TableModel<Prediction>;
  const label = source instanceof Uint8Array ? 'The model' : String(source);
  throw printableRefusal(`${label} was fitted to a matrix, and has no column names. Open it with loadModel.`);
}

export function checkLevel(level: unknown = 0.95): number {
  if (typeof level === 'number' && level > 0 && level < 1) return level;
  throw invalidArgument('level', 'a probability between 0 and 1', level);
}

function positionOf(name: string, names: readonly string[], noun: string): number {
  if (typeof name !== 'string') throw invalidArgument('column', "a column's name", name);
  if (names.includes(name)) return names.indexOf(name);
  throw printableRefusal(
    printable(
      `The model has no ${noun} ${quote(name)}.${didYouMean(name, names)} It has ${quoteAll(names)}.`,
    ),
  );
}
