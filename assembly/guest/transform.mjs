// The asc transform that goes with runtime.ts. All threads share a guest's static data, so this moves out of it
// whatever the compiler would otherwise let a program write there.

/** The parts of the standard library that are scratch space, by the file that declares them. */
const SCRATCH = { "~lib/util/number": { dtoa_buf: "heap.alloc(MAX_DOUBLE_LENGTH << 1)" } };

/**
 * The declaration of the variable that `text` declares, as if it stood in the file at `path`.
 * @param {any} parser asc's @param {string} path @param {string} text @returns {any}
 */
function parseDeclaration(parser, path, text) {
  const own = new parser.constructor();
  own.parseFile(text, path, false);
  return own.sources[0].statements[0].declarations[0];
}

/** Looks through parentheses and casts. @param {any} node @returns {boolean} */
function isArrayLiteral(node) {
  return Boolean(node && (node.elementExpressions || isArrayLiteral(node.expression)));
}

/** Top-level variables and the fields of classes, also in namespaces. @param {any[]} statements @returns {any[]} */
function declarationsIn(statements) {
  return statements.flatMap(
    (each) => each.declarations ?? (each.members ? declarationsIn(each.members) : each),
  );
}

export default class {
  /** @param {any} parser */
  afterParse(parser) {
    for (const { internalPath, normalizedPath: path, statements } of parser.sources) {
      for (const declaration of declarationsIn(statements)) {
        const scratch = SCRATCH[internalPath]?.[declaration.name?.text];
        if (typeof scratch === "string") {
          const { initializer, decorators } = parseDeclaration(parser, path, `@lazy const _ = ${scratch};`);
          Object.assign(declaration, { initializer, decorators });
        } else if (isArrayLiteral(declaration.initializer)) {
          // asc makes an array static only if the literal is the whole initializer. In a branch, each instance gets a copy.
          const { initializer } = parseDeclaration(parser, path, "const _ = true ? 0 : 0;");
          const literal = declaration.initializer;
          declaration.initializer = Object.assign(initializer, {
            ifThen: literal,
            ifElse: literal,
            range: literal.range,
          });
        }
      }
    }
  }

  /** loadGuest gives each thread a shadow stack of its own through this export. @param {any} module */
  afterCompile(module) {
    module.addGlobalExport("~lib/memory/__stack_pointer", "__stack_pointer");
  }
}
