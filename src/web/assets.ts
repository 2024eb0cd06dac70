import type { App } from '../platform/http/app.ts';
import { COPY_SCRIPT } from './hotel/secret.ts';
import { HOTEL_STYLES } from './hotel/style.ts';
import { OPERATOR_STYLES } from './operator/style.ts';
import { STYLESHEET } from './shared/style.ts';

export function assetRoutes(app: App): void {
  app.get('/assets/style.css', (_, reply) =>
    reply
      .type('text/css')
      .header('cache-control', 'max-age=300')
      .send(STYLESHEET + HOTEL_STYLES + OPERATOR_STYLES),
  );
  app.get('/assets/copy.js', (_, reply) =>
    reply.type('text/javascript').header('cache-control', 'max-age=300').send(COPY_SCRIPT),
  );
}
