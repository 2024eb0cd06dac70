import { partnerReference } from '../../adapters/json/reference/partner-reference.ts';
import { type App, routesFor } from '../../platform/http/app.ts';
import { describeApi } from '../../platform/http/openapi.ts';
import { partnerReferencePage } from '../../web/partner/reference-page.ts';
import type { Site } from '../../web/shared/site.ts';
import type { Services } from './services.ts';

/** The OpenAPI documents and their pages. Call it before adding the routes that they describe. */
export async function addReference(
  app: App,
  site: Site,
  { publicUrl, engine, examples }: Services,
): Promise<void> {
  await describeApi(
    app,
    publicUrl,
    partnerReference(engine.clock, () => examples.values),
  );
  routesFor(app, 'anyone', null, (routes) => partnerReferencePage(routes, site));
}
