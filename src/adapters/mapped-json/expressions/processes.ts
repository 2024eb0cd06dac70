import { type ChildProcess, spawn } from 'node:child_process';
import { createRequire } from 'node:module';
import { type Answer, evaluatorProgram, type Task } from './evaluator.ts';
import { LIMITS } from './limits.ts';

/**
 * The child enforces the time limit itself. If it hangs, it is killed this much later, which allows for a
 * slow start.
 */
const KILL_GRACE_MS = 5000;
const IDLE_MS = 60_000;

const idle = new Map<ChildProcess, NodeJS.Timeout>();

/** A process and not a thread, because one large allocation in a thread can abort the whole gateway. */
function start(): ChildProcess {
  const program = evaluatorProgram(createRequire(import.meta.url).resolve('jsonata'), LIMITS);
  const child = spawn(process.execPath, [`--max-old-space-size=${LIMITS.heapMegabytes}`, '--eval', program], {
    // The child does not inherit the environment, which contains the gateway's keys.
    env: { TZ: 'UTC' },
    stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
  });
  for (const event of ['error', 'exit']) child.on(event, () => retire(child));
  // It ends by itself when the gateway does.
  child.unref();
  return child;
}

function take(child: ChildProcess): ChildProcess {
  clearTimeout(idle.get(child));
  idle.delete(child);
  return child;
}

const retire = (child: ChildProcess) => void take(child).kill('SIGKILL');

function rest(child: ChildProcess): void {
  child.channel?.unref();
  idle.set(child, setTimeout(() => retire(child), IDLE_MS).unref());
}

/** Evaluates a task in a process that does nothing else. `crashed` nearly always means that it ran out of memory. */
export function evaluateApart(task: Task, ms: number): Promise<Answer | 'crashed'> {
  // The most recently used process is chosen, so that the others stay idle and are stopped.
  const child = take([...idle.keys()].at(-1) ?? start());
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => onAnswer({ timedOut: true }), ms + KILL_GRACE_MS);
    function end(): void {
      clearTimeout(timer);
      child.off('message', onAnswer).off('exit', onExit).off('error', onError);
    }
    function onAnswer(answer: Answer): void {
      end();
      if (answer.timedOut) retire(child);
      else rest(child);
      resolve(answer);
    }
    function onExit(): void {
      end();
      resolve('crashed');
    }
    function onError(error: Error): void {
      end();
      reject(error);
    }
    child.on('message', onAnswer).on('exit', onExit).on('error', onError).send({ task, ms });
  });
}
