import { showReport } from '../booking/report.ts';
import type { Router } from './visit.ts';

export function reportPage(router: Router): void {
  router.get('/console/reports', (visit) =>
    showReport({
      db: visit.db,
      clock: visit.parts.engine.clock,
      reply: visit.reply,
      home: '/console',
      values: visit.values,
      ownAccount: visit.member.account,
      show: (page) => visit.show('Reports', page(visit.ui)),
    }),
  );
}
