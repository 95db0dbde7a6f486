import type { Command } from 'commander';
import { platformName } from '../../addon/binaries.js';
import { engineInfo } from '../../addon/compute.js';
import { describeGpu } from '../../addon/gpu.js';
import { addonPath } from '../../addon/load.js';
import { examples } from '../flags.js';
import { openModel } from '../saved-model.js';
import { aligned, type Session } from '../session.js';

export function define(command: Command, session: Session): void {
  command
    .description("Show a saved model's columns and summary or, without one, what covary runs on.")
    .argument('[model]', 'a .covary file')
    .option('--json', 'print JSON')
    .addHelpText('after', examples('covary info', 'covary info wind.covary --json'))
    .action(async (path: string | undefined, { json = false }: { json?: boolean }) => {
      if (path === undefined) return showEngine(command.parent?.version(), json, session);
      const { model, table } = await openModel(path, session);
      if (json) return session.printJson(table?.summary() ?? { ...model.summary(), columns: null });
      // eslint-disable-next-line @typescript-eslint/no-base-to-string -- a summary has its own toString
      return session.print((table ?? model).summary().toString().split('\n'));
    });
}

function showEngine(version: string | undefined, json: boolean, session: Session): Promise<void> {
  const { node } = process.versions;
  const facts = {
    version,
    node,
    platform: platformName(),
    addon: addonPath(),
    ...engineInfo(),
    gpu: describeGpu(),
  };
  if (json) return session.printJson(facts);
  const shown = { ...facts, memoryLimit: `${(facts.memoryLimit / 1e9).toPrecision(3)} GB` };
  const label = (key: string): string =>
    key
      .replace(/[A-Z]/g, ' $&')
      .toLowerCase()
      .replace(/^(blas|gpu|.)/, (start) => start.toUpperCase());
  return session.print(
    aligned(Object.entries(shown).map(([key, value]) => [label(key), [value].flat().join(', ')])),
  );
}
