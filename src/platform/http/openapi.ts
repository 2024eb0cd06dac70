import swagger from '@fastify/swagger';
import swaggerUi from '@fastify/swagger-ui';
import { jsonSchemaTransform, jsonSchemaTransformObject } from 'fastify-type-provider-zod';
import { VERSION } from '../package.ts';
import { type App, routesFor } from './app.ts';
import { PROBLEM_JSON, problemSchema } from './problems.ts';

const DOCS_POLICY =
  "default-src 'self'; img-src 'self' data:; style-src 'self' 'unsafe-inline'; frame-ancestors 'none'";

const PROBLEM_RESPONSE = {
  description: 'An RFC 9457 problem',
  content: { [PROBLEM_JSON]: { schema: problemSchema } },
};

/** Serves `/openapi.json` and `/docs`, made from the schemas that validate the routes. Call it before adding those. */
export async function describeApi(app: App, publicUrl: string): Promise<void> {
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
        description: 'Bookings into apaleo; availability, rates and restrictions out of it.',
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

  routesFor(app, 'anyone', null, async (routes) => {
    routes.get('/openapi.json', async () => app.swagger());
    await routes.register(swaggerUi, {
      routePrefix: '/docs',
      indexPrefix: new URL(publicUrl).pathname.replace(/\/$/, ''),
      staticCSP: DOCS_POLICY,
      validatorUrl: false,
      theme: { title: 'apaleo-gateway API' },
      uiConfig: { layout: 'BaseLayout', defaultModelsExpandDepth: 0 },
    });
  });
}
