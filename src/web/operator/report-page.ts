import type { Engine } from '../../engine/work.ts';
import type { App } from '../../platform/http/app.ts';
import { showReport } from '../booking/report.ts';
import { HOME } from './guard.ts';
import { filledIn, SECTIONS, type Show } from './section.ts';

export function reportPage(app: App, { db, clock }: Engine, show: Show): void {
  app.get(SECTIONS.Reports, ({ query }, reply) =>
    showReport({
      db,
      clock,
      reply,
      home: HOME,
      values: filledIn(query),
      show: (page) => show(reply, 'Reports', page),
    }),
  );
}
