// Running the text of a function in another thread. Compilers make functions call helpers that they put at
// the top of the file, which do not come along; so the common ones are supplied here.

import { host } from "../platform/host.js";
import { UnsupportedError } from "./errors.js";

const NAME_HELPER = `(f,value)=>Object.defineProperty(f,"name",{value,configurable:true})`;

const USE = `(stack,v,async)=>{const key=n=>Symbol[n]??Symbol.for("Symbol."+n),f=v!=null&&(async&&v[key("asyncDispose")]||v[key("dispose")]);if(v!=null&&!f)throw TypeError("Object not disposable");stack.push([async,()=>f&&f.call(v)]);return v}`;
const DISPOSE = `(stack,error,failed)=>{const fail=e=>{error=e;failed=true},next=()=>{for(let top;top=stack.pop();)try{const r=top[1]();if(top[0])return Promise.resolve(r).catch(fail).then(next)}catch(e){fail(e)}if(failed)throw error};return next()}`;

/** By the name that esbuild, tsc or vitest gives them. */
const helpers: Record<string, string> = {
  __name: NAME_HELPER,
  __vite_ssr_dynamic_import__: "url=>import(url)",
  __publicField: "(o,k,v)=>o[k]=v",
  __privateAdd: "(o,m,v)=>m instanceof WeakSet?m.add(o):m.set(o,v)",
  __privateGet: "(o,m,get)=>get?get.call(o):m.get(o)",
  __privateSet: "(o,m,v,set)=>(set?set.call(o,v):m.set(o,v),v)",
  __privateMethod: "(o,m,method)=>method",
  __privateIn: "(m,o)=>m.has(o)",
  __privateWrapper:
    "(o,m,set,get)=>({set _(v){set?set.call(o,v):m.set(o,v)},get _(){return get?get.call(o):m.get(o)}})",
  __spreadValues: "Object.assign",
  __spreadProps: "Object.assign",
  __async: `(t,a,f)=>new Promise((done,fail)=>{const g=f.apply(t,a),next=(k,v)=>{try{const r=g[k](v);r.done?done(r.value):Promise.resolve(r.value).then(v=>next("next",v),e=>next("throw",e))}catch(e){fail(e)}};next("next")})`,
  __using: USE,
  __callDispose: DISPOSE,
  __addDisposableResource: `(c,v,async)=>(${USE})(c.stack,v,async)`,
  __disposeResources: `c=>(${DISPOSE})(c.stack,c.error,c.hasError)`,
};

/** What Oxc and Babel begin a block with `using` with. Vitest imports it, as a default export. */
const USING_CONTEXT = `(f=>f.default=f)((stack=[],c={u:v=>(${USE})(stack,v),a:v=>(${USE})(stack,v,true),d:f=>(${DISPOSE})(stack,c.e,"e"in c)})=>c)`;

/** What a coverage tool's counters turn into: something that can be indexed and counted up without end. */
const COUNTERS =
  "()=>new Proxy({},{get:function sink(_,k){return k==Symbol.toPrimitive?()=>0:new Proxy({},{get:sink})}})";

/**
 * Written by the build. A bundler that keeps names wraps the function inside
 * this one in its helper, whose minified name that shows.
 */
declare function PROBE(): unknown;

/** Declarations of the helpers that the code seems to need. */
export function preludeFor(code: string): string {
  const needed = new Map<string, string>();
  for (const [name] of code.matchAll(/\b(__\w+?|cov_\w+)(?=\()/g)) {
    const helper = name.startsWith("cov_") ? COUNTERS : helpers[name.replace(/\d+$/, "")];
    if (typeof helper === "string") needed.set(name, helper);
  }
  // Helpers whose names say nothing are known by how they are called.
  const byShape = (text: string, shape: RegExp, ...found: string[]): void => {
    const names = shape.exec(text)?.slice(-found.length) ?? [];
    for (const [i, name] of names.entries()) needed.set(name, found[i]);
  };
  byShape(String(PROBE), /([\w$]+)\([\w$]+,\s*["'`]/, NAME_HELPER);
  byShape(
    code,
    /var ([\w$]+) ?= ?(?:\(cov_\S+ )?(?:\(0, ?)?([\w$]+)(?:\.default\))?\(\).*?\1\.e ?=/s,
    USING_CONTEXT,
  );
  byShape(code, /([\w$]+)=\[\];try\{.*?([\w$]+)\(\1,.*?=!0\}finally\{.*?([\w$]+)\(\1,/s, USE, DISPOSE);
  return [...needed].map(([name, helper]) => `const ${name}=${helper};`).join("");
}

/** Has the newest syntax that a bundler lowers by calling helpers, and that the library uses. */
async function syntaxProbe(value: object): Promise<object> {
  return { ...value };
}

/**
 * Declarations of the helpers that the library's own text needs, after a user's bundler has rewritten it. Below
 * ES2018 there are many, and a minifier leaves no way to tell which is which.
 */
export function libraryPrelude(): string {
  const probe = String(syntaxProbe);
  // The library's text is long, and searching it would slow every start. So the probes stand in for it.
  if (probe.startsWith("async") && probe.includes("...")) return preludeFor(String(PROBE));
  const library = `${host.base}${host.library}`;
  const prelude = preludeFor(library);
  const advice =
    "lockword was bundled for a target below ES2018, so it cannot start threads: raise the target";
  if (!/\b__spreadValues\d*\(/.test(probe)) throw new UnsupportedError(advice);
  const called = new Set(Array.from(library.matchAll(/\b__[a-z]\w+(?=\()/g), ([name]) => name));
  const unknown = [...called].filter((name) => !prelude.includes(`const ${name}=`));
  return (
    prelude + unknown.map((name) => `const ${name}=()=>{throw Error(${JSON.stringify(advice)})};`).join("")
  );
}

/**
 * `prelude` is made where the function was, since it depends on that thread's bundle. `url` is what stacks and
 * debuggers call the text.
 */
export function evaluate(code: string, prelude: string, url: string): unknown {
  const run = (text: string): unknown =>
    host.evaluate(`(()=>{"use strict";${prelude}return ${text}})()\n//# ${"sourceURL"}=${url}`);
  try {
    return run(`(${code}\n)`);
  } catch (error) {
    if (!(error instanceof SyntaxError)) throw error;
    // The text of a method is not an expression. Its name may be computed or private, so it gets another.
    const method = code.replace(/^(async\b\s*(?!\())?(\*\s*)?(\[.*?\]|"[^"]*"|'[^']*'|[^(]+)/, "$1$2method");
    return run(`({${method}\n}).method`);
  }
}
