import { heldPoints, releasePoints } from '../addon/held-points.js';
import type { EvidenceFields, TrainingFields } from '../addon/operations.js';
import type { Hardware } from './hardware.js';
import type { Sites, Want } from './types.js';

/** Keeps a solver's inputs on its hardware, to be asked about again. */
export class HeldInputs {
  constructor(private readonly hardware: Hardware) {}

  /** The fields of a native request. A posterior is in doubles. */
  fields({ inputs, targets, noise, map }: Sites, want: Want): TrainingFields & EvidenceFields {
    const { device, single } = this.hardware;
    return {
      // Mapped inputs are made anew for each question.
      inputs: map ? inputs.data : heldPoints(this, inputs),
      columns: inputs.shape[1],
      targets,
      noise,
      gradient: want.gradient !== undefined,
      posterior: want.posterior ?? false,
      cuda: device === 'cuda',
      single: !want.posterior && single,
    };
  }

  dispose(): void {
    releasePoints(this);
  }
}
