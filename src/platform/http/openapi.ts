import swagger from '@fastify/swagger';
import swaggerUi from '@fastify/swagger-ui';
import { jsonSchemaTransform, jsonSchemaTransformObject } from 'fastify-type-provider-zod';
import { z } from 'zod';
import { VERSION } from '../package.ts';
import { type App, routesFor } from './app.ts';
import { PROBLEM_JSON, problemSchema } from './problems.ts';
import { type ApiDocument, nameEverything, partFor } from './reference/document.ts';

export const DOCS_POLICY =
  "default-src 'self'; img-src 'self' data:; style-src 'self' 'unsafe-inline'; frame-ancestors 'none'";

const PROBLEM_RESPONSE = {
  description: 'An RFC 9457 problem',
  content: { [PROBLEM_JSON]: { schema: problemSchema } },
};

/** What the routes' schemas cannot say about the partners' API. */
export interface PartnerReference {
  operationIds: Record<string, string>;
  /** Adds webhooks and examples. It runs for each request, because the examples have dates. */
  complete(document: ApiDocument): ApiDocument;
  /** The opening of the partners' own document. */
  front: Pick<ApiDocument, 'info' | 'tags'>;
}

/**
 * Serves `/openapi.json` and `/docs`, made from the schemas that validate the routes. Call it before adding
 * those. The document is built when it is first asked for.
 */
export async function describeApi(app: App, publicUrl: string, partners: PartnerReference): Promise<void> {
  const securityOf = (url: string, method: unknown) => {
    const access = app.routeTable.find((route) => route.url === url && route.method === method)?.access;
    return access === 'channel' || access === 'operator' ? [{ [access]: [] }] : [];
  };
  await app.register(swagger, {
    openapi: {
      openapi: '3.1.0',
      info: {
        title: 'apaleo-gateway',
        version: VERSION,
        description: `Bookings into apaleo; availability, rates and restrictions out of it. Partners have [a reference of their own](${publicUrl}/docs/partner).`,
      },
      servers: [{ url: publicUrl }],
      components: {
        securitySchemes: {
          channel: { type: 'http', scheme: 'bearer', description: "A channel's API key" },
          operator: { type: 'http', scheme: 'bearer', description: 'An operator token' },
        },
      },
    },
    hideUntagged: true,
    transform: ({ schema, ...rest }) => {
      const response = { ...(schema?.response ?? {}), default: PROBLEM_RESPONSE };
      const security = securityOf(rest.url, rest.route.method);
      return jsonSchemaTransform({ ...rest, schema: { ...schema, response, security } });
    },
    transformObject: jsonSchemaTransformObject,
  });

  let named: string | undefined;
  function whole(): ApiDocument {
    // As text, so that no two operations share an object, and each request gets a copy to complete.
    named ??= JSON.stringify(
      nameEverything(JSON.parse(JSON.stringify(app.swagger())), partners.operationIds),
    );
    return partners.complete(JSON.parse(named));
  }

  function forPartners(): ApiDocument {
    const document = partFor(whole(), 'channel');
    return { ...document, ...partners.front, info: { ...document.info, ...partners.front.info } };
  }

  routesFor(app, 'anyone', null, async (routes) => {
    const querystring = z.object({ audience: z.enum(['partner', 'all']).default('all') });
    routes.get('/openapi.json', { schema: { querystring } }, async ({ query }) =>
      query.audience === 'partner' ? forPartners() : whole(),
    );
    await routes.register(swaggerUi, {
      routePrefix: '/docs',
      indexPrefix: new URL(publicUrl).pathname.replace(/\/$/, ''),
      staticCSP: DOCS_POLICY,
      validatorUrl: false,
      theme: { title: 'apaleo-gateway API' },
      uiConfig: { layout: 'BaseLayout', defaultModelsExpandDepth: 0 },
      transformSpecification: whole,
      transformSpecificationClone: false,
    });
  });
}
