// Tells a mistake in the objective's code, which no other point will mend, from a trial that merely failed.

/**
 * The errors of JavaScript and Python that point to a mistake, and how many trials may end with one before any has
 * succeeded. The second kind also arises where a computation gives nothing, so it is borne for longer.
 */
const MISTAKES = [
  { pattern: /\b(Reference|Syntax|Indentation|Name|Import|ModuleNotFound)Error\b/, patience: 3 },
  { pattern: /\b(Type|Attribute|UnboundLocal|Key|Index)Error\b/, patience: 10 },
];

/** The error with its traceback, if it is a mistake. */
export function mistakeIn(error: unknown): { trace: string; patience: number } | undefined {
  const trace = error instanceof Error ? (error.stack ?? String(error)) : String(error);
  const kind = MISTAKES.find(({ pattern }) => pattern.test(trace));
  return kind && { trace, patience: kind.patience };
}
