/** What a recursive-descent parser needs of its text. */
export abstract class TokenReader {
  protected readonly tokens: RegExpExecArray[];
  protected position = 0;

  /** @param token a global pattern */
  constructor(text: string, token: RegExp) {
    this.tokens = [...text.matchAll(token)];
  }

  /** '' at the end. */
  protected get next(): string {
    return this.tokens[this.position]?.[0] ?? '';
  }

  protected accept(token: string): boolean {
    if (this.next !== token) return false;
    this.position++;
    return true;
  }

  protected expect(token: string): void {
    if (!this.accept(token)) throw this.unexpected(`'${token}'`);
  }

  /** The error for a next token that is not what should come. */
  protected abstract unexpected(expected: string): Error;
}
