// Recognises the parts of a constraint's text that are linear in the variables.

/** Σ weight·column + constant. With a `margin`, it is the absolute value of that, less the margin. */
export interface LinearForm {
  weights: ReadonlyMap<number, number>;
  constant: number;
  margin?: number;
}

type Operand = LinearForm | undefined;

/** The form of an operation's result, if it has one. */
export function formAfter(operation: string, operands: readonly Operand[]): Operand {
  if (operands.includes(undefined)) return undefined;
  const forms = operands as readonly LinearForm[];
  const [a, b] = forms;
  if (operation === '-' && a.margin !== undefined && isConstant(b))
    return { ...a, margin: a.margin + b.constant };
  if (forms.some(({ margin }) => margin !== undefined)) return undefined;
  switch (operation) {
    case '+':
    case 'sum':
      return combination(forms, () => 1);
    case 'mean':
      return combination(forms, () => 1 / forms.length);
    case '-':
      return combination(forms, (k) => (k === 0 ? 1 : -1));
    case 'negate':
      return combination(forms, () => -1);
    case '*':
      if (isConstant(a)) return combination([b], () => a.constant);
      return isConstant(b) ? combination([a], () => b.constant) : undefined;
    case '/':
      return isConstant(b) && b.constant !== 0 ? combination([a], () => 1 / b.constant) : undefined;
    case 'abs':
    case 'absolute':
    case 'fabs':
      return { ...a, margin: 0 };
    default:
      return undefined;
  }
}

function isConstant({ weights, margin }: LinearForm): boolean {
  return weights.size === 0 && margin === undefined;
}

function combination(forms: readonly LinearForm[], factorOf: (k: number) => number): LinearForm {
  const weights = new Map<number, number>();
  let constant = 0;
  forms.forEach((form, k) => {
    for (const [column, weight] of form.weights)
      weights.set(column, (weights.get(column) ?? 0) + factorOf(k) * weight);
    constant += factorOf(k) * form.constant;
  });
  return { weights, constant };
}
