import type { App } from '../platform/http/app.ts';
import { BOOKING_STYLES } from './booking/style.ts';
import { COPY_SCRIPT } from './hotel/secret.ts';
import { HOTEL_STYLES } from './hotel/style.ts';
import { OPERATOR_STYLES } from './operator/style.ts';
import { SELF_UPDATE_ROUTE, SELF_UPDATE_SCRIPT } from './shared/self-update.ts';
import { STYLESHEET } from './shared/style.ts';

export function assetRoutes(app: App): void {
  app.get('/assets/style.css', (_, reply) =>
    reply
      .type('text/css')
      .header('cache-control', 'max-age=300')
      .send(STYLESHEET + BOOKING_STYLES + HOTEL_STYLES + OPERATOR_STYLES),
  );
  const scripts = { '/assets/copy.js': COPY_SCRIPT, [SELF_UPDATE_ROUTE]: SELF_UPDATE_SCRIPT };
  for (const [route, script] of Object.entries(scripts))
    app.get(route, (_, reply) =>
      reply.type('text/javascript').header('cache-control', 'max-age=300').send(script),
    );
}
