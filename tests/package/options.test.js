/** Under `exactOptionalPropertyTypes`, an option takes `undefined` only if its type says so. */
import { join } from "node:path";
import ts from "typescript";
import { expect, test } from "vitest";
import { ROOT } from "../support/run.js";

const TYPES = join(ROOT, "dist/types/ts");
const entries = ["index", "lisp", "node", "inspect"].map((name) => join(TYPES, `${name}.d.ts`));

/** A readonly property belongs to a value that the library made, such as the token that `attach` takes. */
const isOption = (node) =>
  ts.isPropertySignature(node) &&
  node.questionToken &&
  !(ts.getCombinedModifierFlags(node) & ts.ModifierFlags.Readonly);

/** Every optional property that the library declares and that a parameter of its API can have. */
function optionsOf(program) {
  const checker = program.getTypeChecker();
  const options = new Map();
  const seen = [new Set(), new Set()];
  const isOurs = (node) => node?.getSourceFile().fileName.startsWith(TYPES);

  // It walks declarations and not types, since generic methods make new types without end.
  function visit(node, isInput) {
    if (!isOurs(node) || seen[+isInput].has(node)) return;
    seen[+isInput].add(node);
    if (isInput && isOption(node)) {
      const type = checker.getTypeFromTypeNode(node.type);
      const owner = node.parent.name?.text ?? node.getSourceFile().fileName.slice(TYPES.length);
      const key = `${owner}.${node.name.getText()}`;
      options.set(
        key,
        options.get(key) !== false && checker.isTypeAssignableTo(checker.getUndefinedType(), type),
      );
    }
    if (ts.isIdentifier(node)) follow(checker.getSymbolAtLocation(node), isInput);
    ts.forEachChild(node, (child) => visit(child, isInput || ts.isParameter(node)));
  }

  function follow(symbol, isInput) {
    const target = symbol && symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
    for (const declaration of target?.declarations ?? []) visit(declaration, isInput);
  }

  for (const entry of entries) {
    const module = checker.getSymbolAtLocation(program.getSourceFile(entry));
    for (const symbol of checker.getExportsOfModule(module)) follow(symbol, false);
  }
  return options;
}

test("every option of every entry point takes undefined", () => {
  const settings = {
    strict: true,
    exactOptionalPropertyTypes: true,
    module: ts.ModuleKind.NodeNext,
    types: [],
  };
  const options = optionsOf(ts.createProgram(entries, settings));
  expect([...options.keys()]).toEqual(
    expect.arrayContaining(["WaitOptions.timeout", "PoolOptions.idleTimeout", "ProcessOptions.cwd"]),
  );
  expect([...options].filter(([, takesUndefined]) => !takesUndefined).map(([name]) => name)).toEqual([]);
});
