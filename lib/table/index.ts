export { CovaryError } from '../core/errors.js';

export { fitTable } from './fit-table.js';
export { type MapOptions, type PredictionMap, writeMap } from './map.js';
export type { Records } from './source.js';
export { type EffectOptions, loadTableModel, type TableModel } from './table-model.js';
export type {
  AnyPrediction,
  ColumnImportance,
  ColumnKind,
  Effect,
  FitTableOptions,
  Label,
  LabelPrediction,
  NumberPrediction,
  TablePredictOptions,
  TableScore,
  TableSummary,
} from './types.js';
export {
  crossValidate,
  type CrossValidateOptions,
  type HeldOutPrediction,
  type Validation,
} from './validation.js';
