import type jsonata from 'jsonata';
import type { LIMITS } from './limits.ts';

// These functions are passed as source text to a child process, so they must use nothing else from this module.

export interface Task {
  expression: string;
  /** The message as JSON. Without it, the expression is only checked. */
  body?: string;
}

export interface Answer {
  /** JSON. Absent when the expression gives nothing. */
  result?: string | undefined;
  fault?: { message: string; code?: string | undefined; position?: number | undefined };
  timedOut?: true;
  /** The processor time that the evaluation used. */
  cpuMs?: number;
}

type Limits = typeof LIMITS;

/** Runs in an empty context, with no files, network or process within reach. */
async function evaluate(
  compile: typeof jsonata,
  { expression, body }: Task,
  limits: Limits,
): Promise<Answer> {
  try {
    const compiled = compile(expression, { stack: limits.depth, sequence: limits.sequence });
    if (body !== undefined) {
      const result = JSON.stringify(await compiled.evaluate(JSON.parse(body)));
      if (result && result.length > limits.resultCharacters)
        throw new Error(`The result is larger than the limit of ${limits.resultCharacters / 2 ** 20} MB`);
      return { result };
    }
    // A misspelt function would otherwise show only with the first message that reaches it.
    const calls: jsonata.ExprNode[] = [];
    const defined = new Set<unknown>();
    // JSONata reads these as part of a field's name, which then matches nothing.
    const pasted = /[“”„‘’\u00a0\u200b\ufeff]/;
    let garbled: jsonata.ExprNode | undefined;
    JSON.stringify(compiled.ast(), (_, node) => {
      if (node?.type === 'function' && node.procedure.type === 'variable') calls.push(node.procedure);
      if (['name', 'variable'].includes(node?.type) && pasted.test(node.value)) garbled ??= node;
      if (node?.type === 'bind') defined.add(node.lhs.value);
      if (node?.type === 'lambda') for (const { value } of node.arguments) defined.add(value);
      return node;
    });
    if (garbled) {
      const message = 'There is a typographic quote or an invisible character outside a string. Retype it';
      return { fault: { message, position: garbled.position } };
    }
    for (const { value, position } of calls)
      if (value && !defined.has(value) && !(await compile(`$exists($${value})`).evaluate({})))
        return { fault: { message: `There is no function $${value}`, position } };
    return {};
  } catch (error) {
    const { message, code, position } = error as jsonata.JsonataError;
    return { fault: { message: String(message).slice(0, 2000), code, position } };
  }
}

function serve(load: NodeJS.Require, library: string, evaluateText: string, limits: Limits): void {
  const vm: typeof import('node:vm') = load('node:vm');
  // JSONata is asynchronous, and only with this mode does the time-out cover its promises.
  const context = vm.createContext(Object.create(null), {
    microtaskMode: 'afterEvaluate',
    codeGeneration: { strings: false, wasm: false },
  });
  vm.runInContext(`${load('node:fs').readFileSync(library)}\n;const evaluate = ${evaluateText}`, context);
  // JSONata's base 64 functions look for these on `window`.
  context.window = { atob, btoa };
  const script = new vm.Script(
    `evaluate(jsonata, JSON.parse(task), ${JSON.stringify(limits)}).then((given) => { answer = given; })`,
  );
  // JSONata evaluates parts of an expression concurrently, and handles only the first rejection.
  process.on('unhandledRejection', () => {});
  // A service manager signals all of the gateway's processes. This one must finish its task, and exits with its parent.
  process.on('SIGTERM', () => {}).on('SIGINT', () => {});
  process.on('message', ({ task, ms }: { task: Task; ms: number }) => {
    const before = process.cpuUsage();
    Object.assign(context, { task: JSON.stringify(task), answer: { timedOut: true } });
    try {
      script.runInContext(context, { timeout: ms });
    } catch {
      // The answer was already set to `timedOut` above.
    }
    const { user, system } = process.cpuUsage(before);
    process.send?.({ ...context.answer, cpuMs: (user + system) / 1000 });
  });
}

export const evaluatorProgram = (library: string, limits: Limits) =>
  `(${serve})(require, ${[library, String(evaluate), limits].map((argument) => JSON.stringify(argument))})`;
