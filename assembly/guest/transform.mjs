// The asc transform that goes with runtime.ts. All threads share a guest's static data, so this moves out of it
// whatever the compiler would otherwise let a program write there. It also keeps what is being sorted from collection.

/** The parts of the standard library that are scratch space, by the file that declares them. */
const SCRATCH = { "~lib/util/number": { dtoa_buf: "heap.alloc(MAX_DOUBLE_LENGTH << 1)" } };
/** The files whose `sort` moves elements to a buffer that the collector does not scan, while a comparator may allocate. */
const SORTING = { "~lib/array": "this.slice()", "~lib/staticarray": "this.slice<T[]>()" };

/**
 * The declaration of the variable that `text` declares, as if it stood in the file at `path`.
 * @param {any} parser asc's @param {string} path @param {string} text @returns {any}
 */
function parseDeclaration(parser, path, text) {
  return parseStatement(parser, path, text).declarations[0];
}

/** @param {any} parser asc's @param {string} path @param {string} text @returns {any} */
function parseStatement(parser, path, text) {
  const own = new parser.constructor();
  own.parseFile(text, path, false);
  return own.sources[0].statements[0];
}

/** Looks through parentheses, casts and commas. @param {any} node @returns {boolean} */
function isArrayLiteral(node) {
  return Boolean(
    node && (node.elementExpressions || isArrayLiteral(node.expression ?? node.expressions?.at(-1))),
  );
}

/** Top-level variables and the members of classes, also in namespaces. @param {any[]} statements @returns {any[]} */
function declarationsIn(statements) {
  return statements.flatMap(
    (each) => each.declarations ?? (each.members ? declarationsIn(each.members) : each),
  );
}

/**
 * asc puts the pieces of a template literal in one static array, and joins that. This gives each evaluation an array of
 * its own, whose elements are templates of one piece, for which asc needs none.
 * @param {any} parser @param {string} path @param {any} template @returns {any}
 */
function joinedPieces(parser, path, template) {
  const { parts, expressions, range } = template;
  const copy = (/** @type {object} */ changes) => Object.assign(Object.create(template), changes);
  const pieces = parts.flatMap((/** @type {string} */ part, /** @type {number} */ index) => [
    ...(part ? [copy({ parts: [part], expressions: [] })] : []),
    ...(expressions[index] ? [copy({ parts: ["", ""], expressions: [expressions[index]] })] : []),
  ]);
  const call = parseDeclaration(parser, path, 'const _ = [].join("");').initializer;
  call.expression.expression.elementExpressions = pieces;
  return Object.assign(call, { range });
}

/** Replaces the templates under a node or a list of nodes. @param {any} parser @param {string} path @param {any} parent */
function replaceTemplates(parser, path, parent) {
  for (const [key, node] of Object.entries(parent)) {
    if (!Array.isArray(node) && !node?.range) continue;
    replaceTemplates(parser, path, node);
    if (node.rawParts && !node.tag && node.parts.length > 1) parent[key] = joinedPieces(parser, path, node);
  }
}

export default class {
  /** @param {any} parser */
  afterParse(parser) {
    for (const { internalPath, normalizedPath: path, statements, text } of parser.sources) {
      if (text.includes("${")) replaceTemplates(parser, path, statements);
      for (const declaration of declarationsIn(statements)) {
        const scratch = SCRATCH[internalPath]?.[declaration.name?.text];
        if (typeof scratch === "string") {
          const { initializer, decorators } = parseDeclaration(parser, path, `@lazy const _ = ${scratch};`);
          Object.assign(declaration, { initializer, decorators });
        } else if (SORTING[internalPath] && declaration.name?.text === "sort") {
          // A local is a root until its function returns.
          const keep = `if (isManaged<T>()) var kept = ${SORTING[internalPath]};`;
          declaration.body.statements.unshift(parseStatement(parser, path, keep));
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
