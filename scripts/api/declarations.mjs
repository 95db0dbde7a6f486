// Turns one declaration into text: its signature, its members and its doc comments.
import ts from 'typescript';

/**
 * @typedef {{ signature: string, doc: string }} Member
 * @typedef {object} Description
 * @property {'function' | 'class' | 'type'} kind
 * @property {string} signature
 * @property {string} doc
 * @property {Member[]} members all but those that it inherits from an exported type
 * @property {ts.Symbol[]} mentions the package's other declarations that it refers to
 * @typedef {ts.ClassDeclaration | ts.InterfaceDeclaration} Structure
 */

/**
 * @param {ts.Node} node
 * @returns {node is Structure}
 */
function isStructure(node) {
  return ts.isClassDeclaration(node) || ts.isInterfaceDeclaration(node);
}

/**
 * The doc comment as Markdown, in which an example is a block of code.
 * @param {ts.Node} node
 * @returns {string}
 */
function docOf(node) {
  const comment = ts.getJSDocCommentsAndTags(node).find(ts.isJSDoc)?.getText() ?? '';
  const [prose, ...examples] = comment.replace(/^\/\*\* ?|\s*\*\/$|^ *\* ?/gm, '').split(/^@example\s+/m);
  return [prose.trim(), ...examples.map((code) => `\`\`\`js\n${code.trim()}\n\`\`\``)].join('\n\n');
}

export class Describer {
  /**
   * @param {ts.TypeChecker} checker
   * @param {Set<ts.Symbol>} exported
   */
  constructor(checker, exported) {
    this.checker = checker;
    this.exported = exported;
    /** @type {Set<ts.Symbol>} */
    this.mentions = new Set();
    this.printer = ts.createPrinter(
      { removeComments: true },
      { substituteNode: (_, node) => this.spellOut(node) ?? node },
    );
  }

  /**
   * @param {ts.Symbol} symbol
   * @returns {Description}
   */
  describe(symbol) {
    this.mentions = new Set();
    const declarations = symbol.declarations ?? [];
    const [node] = declarations;
    const kind = ts.isClassDeclaration(node) ? 'class' : ts.isFunctionDeclaration(node) ? 'function' : 'type';
    const { signature, members } = isStructure(node)
      ? this.structure(node)
      : (this.combinedOptions(node) ?? {
          signature: declarations.map((each) => this.print(each)).join('\n'),
          members: this.inlineFields(node),
        });
    this.mentions.delete(symbol);
    return { kind, signature, doc: docOf(node), members, mentions: [...this.mentions] };
  }

  /**
   * @param {Structure} node
   * @returns {{ signature: string, members: Member[] }}
   */
  structure(node) {
    const bases = this.exportedBases(node);
    const inherited = bases.flatMap((base) => this.checker.getTypeAtLocation(base).getProperties());
    const isClass = ts.isClassDeclaration(node);
    // An override of a method says nothing new, unless it has a comment of its own.
    const isNew = (/** @type {ts.Symbol} */ { name, declarations = [] }) =>
      !inherited.some((each) => each.name === name) ||
      (declarations[0].parent === node && (!isClass || docOf(declarations[0]) !== ''));
    const properties = this.checker.getTypeAtLocation(node).getProperties().filter(isNew);
    const unlisted = [...node.members].filter(
      (member) => !member.name || ts.getCombinedModifierFlags(member) & ts.ModifierFlags.Static,
    );

    const isAbstract = ts.getCombinedModifierFlags(node) & ts.ModifierFlags.Abstract;
    const keyword = isClass ? `${isAbstract ? 'abstract ' : ''}class` : 'interface';
    const parameters = node.typeParameters?.map((parameter) => this.print(parameter)).join(', ');
    const heritage = bases.map((base) => this.print(base)).join(', ');
    return {
      signature: `${keyword} ${node.name?.text}${parameters ? `<${parameters}>` : ''}${heritage && ` extends ${heritage}`}`,
      members: [
        ...unlisted.flatMap((member) => this.member(member)),
        ...properties.flatMap((property) => this.property(property)),
      ],
    };
  }

  /**
   * Lists the fields of a type such as `A & Pick<B, 'c'>`.
   * @param {ts.Declaration} node
   * @returns {{ signature: string, members: Member[] } | undefined}
   */
  combinedOptions(node) {
    if (!ts.isTypeAliasDeclaration(node) || node.typeParameters) return undefined;
    if (!/^(\w+ & )*(Pick|Omit)</.test(node.type.getText())) return undefined;
    const properties = this.checker.getTypeAtLocation(node).getProperties();
    return {
      signature: `interface ${node.name.text}`,
      members: properties.flatMap((property) => this.property(property)),
    };
  }

  /**
   * The documented fields of the object types that are written within a signature.
   * @param {ts.Node} node
   * @returns {Member[]}
   */
  inlineFields(node) {
    if (ts.isPropertySignature(node) && docOf(node)) return this.member(node);
    return node.getChildren().flatMap((child) => this.inlineFields(child));
  }

  /**
   * @param {Structure} node
   * @returns {ts.ExpressionWithTypeArguments[]} the nearest ancestors that a user can name
   */
  exportedBases(node) {
    const clause = node.heritageClauses?.find(({ token }) => token === ts.SyntaxKind.ExtendsKeyword);
    return (clause?.types ?? []).flatMap((base) => {
      const symbol = this.resolve(base.expression);
      const parent = symbol?.declarations?.[0];
      if (!symbol || !parent || this.exported.has(symbol) || symbol.name === 'Error') return [base];
      return isStructure(parent) ? this.exportedBases(parent) : [];
    });
  }

  /**
   * @param {ts.Symbol} property
   * @returns {Member[]}
   */
  property({ declarations = [], flags }) {
    // An intersection repeats a field, and a getter has a setter beside it.
    const distinct = ts.isPropertySignature(declarations[0]) ? declarations.slice(0, 1) : declarations;
    const members = distinct.flatMap((declaration) => this.member(declaration));
    if (!(flags & ts.SymbolFlags.Optional)) return members;
    return members.map(({ signature, doc }) => ({ signature: signature.replace(/^(\w+):/, '$1?:'), doc }));
  }

  /**
   * @param {ts.Declaration} node
   * @returns {Member[]}
   */
  member(node) {
    const isPrivate = ts.getCombinedModifierFlags(node) & ts.ModifierFlags.Private;
    if (isPrivate || node.getText().startsWith('#')) return [];
    return [{ signature: this.print(node), doc: docOf(node) }];
  }

  /**
   * One line, without comments. It also notes what the node mentions.
   * @param {ts.Node} node
   * @returns {string}
   */
  print(node) {
    this.noteMentions(node);
    const text = this.printer
      .printNode(ts.EmitHint.Unspecified, node, node.getSourceFile())
      .replace(/\s+/g, ' ')
      .replace(/^(export )?(declare )?|;$|;(?= })|(?<=\[) | (?=])/g, '');
    return ts.isVariableDeclaration(node) ? `const ${text}` : text;
  }

  /** @param {ts.Node} node */
  noteMentions(node) {
    if (this.spellOut(node)) return;
    const symbol = ts.isIdentifier(node) ? this.resolve(node) : undefined;
    const declaration = symbol?.declarations?.[0];
    if (symbol && declaration && !declaration.getSourceFile().fileName.includes('/node_modules/')) {
      if (ts.isVariableDeclaration(declaration) || declaration.parent?.kind === ts.SyntaxKind.SourceFile)
        this.mentions.add(symbol);
    }
    ts.forEachChild(node, (child) => this.noteMentions(child));
  }

  /**
   * Replaces `keyof typeof TABLE` or `(typeof LIST)[number]` by the strings themselves.
   * @param {ts.Node} node
   * @returns {ts.TypeNode | undefined}
   */
  spellOut(node) {
    const isLookUp = ts.isTypeOperatorNode(node) || ts.isIndexedAccessTypeNode(node);
    if (!isLookUp || !node.getText().includes('typeof ')) return undefined;
    const type = this.checker.getTypeFromTypeNode(node);
    if (!type.isUnion() || !type.types.every((each) => each.isStringLiteral())) return undefined;
    const { factory } = ts;
    const strings = type.types.map(({ value }) => value).sort();
    return factory.createUnionTypeNode(
      strings.map((text) => factory.createLiteralTypeNode(factory.createStringLiteral(text, true))),
    );
  }

  /**
   * @param {ts.Node} node
   * @returns {ts.Symbol | undefined}
   */
  resolve(node) {
    const symbol = this.checker.getSymbolAtLocation(node);
    return symbol && symbol.flags & ts.SymbolFlags.Alias ? this.checker.getAliasedSymbol(symbol) : symbol;
  }
}
