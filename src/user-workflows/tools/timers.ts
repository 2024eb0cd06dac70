import { z } from 'zod';
import { timerId } from '../../engine/timers/request.ts';
import type { Timer as TimerRow } from '../../engine/timers/tables.ts';
import { cancelTimer, listTimers, readTimer, setTimer, timerTime } from '../../engine/timers/timers.ts';
import { progressOf } from '../../engine/timers/view.ts';
import { Refusal } from '../../platform/refusal.ts';
import { argument } from '../arguments.ts';
import { PermanentError } from '../definition.ts';
import { timerSubject } from '../loops.ts';
import type { StepScope } from '../scope.ts';
import { inputFor } from '../start-once.ts';
import type { Timer, Timers } from '../tool-types.ts';

const PAGE = 1000;
const AT_ONCE_MS = 500;

function present(timer: TimerRow): Timer {
  const { group, name, workflow, payload, lastTurn } = timer;
  return { group, name, workflow, payload, ...progressOf(timer), lastTurn };
}

export function timersOf(scope: StepScope): Timers {
  const { db, serially, commit, keyFor, loops } = scope;
  const { account } = scope.attempt;
  const addressOf = (group: string, name: string) => ({
    ...argument('timer', timerId, { group, name }),
    account,
  });

  return {
    async create(given) {
      const payload = inputFor(scope, given.workflow, given.payload);
      const request = { ...given, ...addressOf(given.group, given.name), payload };
      // The key uses only the group and name, because a time that the step computes differs between attempts.
      const setBy = keyFor({ timer: [request.group, request.name] });
      const note = await loops.permit(scope);
      const { timer } = await commit(async (work) => {
        const set = await setTimer(work, request, setBy);
        // A workflow that sets its timer for later repeats on purpose.
        const isAtOnce = Number(set.timer.nextAt) - +(await timerTime(work)) < AT_ONCE_MS;
        if (isAtOnce && !loops.hasWaited) await note([timerSubject(request.group, request.name)], work.db);
        return set;
      }).catch((error) => {
        throw error instanceof Refusal ? new PermanentError(error.message) : error;
      });
      return present(timer);
    },
    async list(group) {
      const filter = {
        group: argument('group', z.string().optional(), group),
        account,
        state: 'active' as const,
      };
      const timers: Timer[] = [];
      for (;;) {
        const page = await serially(() => listTimers(db, filter, PAGE, timers.at(-1)));
        timers.push(...page.map(present));
        if (page.length < PAGE) return timers;
      }
    },
    async get(group, name) {
      const timer = await serially(() => readTimer(db, addressOf(group, name)));
      return timer && present(timer);
    },
    cancel: async (group, name) =>
      (await commit((work) => cancelTimer(work, addressOf(group, name)))) !== undefined,
  };
}
