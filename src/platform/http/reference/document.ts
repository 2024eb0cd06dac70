import { STATUS_CODES } from 'node:http';
import { z } from 'zod';
import { operationIdOf, pascalCase } from './names.ts';

// The parts of an OpenAPI document that are rewritten here. Its other fields pass through.

type Content = Record<string, { schema?: { $ref?: string }; examples?: Examples }>;

export type Examples = Record<string, { summary?: string; value: unknown }>;

export interface Operation {
  operationId?: string;
  tags?: string[];
  description?: string;
  security?: Record<string, unknown>[];
  parameters?: { name: string; in: string; required?: boolean; example?: unknown; examples?: Examples }[];
  requestBody?: { content: Content };
  responses: Record<string, { description: string; content?: Content; links?: object }>;
}

export interface ApiDocument {
  info: { title: string; description?: string };
  tags?: { name: string; description: string }[];
  paths: Record<string, Record<string, Operation>>;
  webhooks?: object;
  components: { schemas: Record<string, object>; securitySchemes: Record<string, object> };
}

const withDefault = z.looseObject({
  // An object here would be the schema of a field that is called "default".
  default: z.union([z.string(), z.number(), z.boolean(), z.null(), z.array(z.unknown())]),
  description: z.string().optional(),
});

export const schemaRef = (name: string) => ({ $ref: `#/components/schemas/${name}` });

export const operationsOf = ({ paths }: ApiDocument) =>
  Object.entries(paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, operation]) => ({ path, method, operation })),
  );

function unusedName(wanted: string, isTaken: (name: string) => boolean): string {
  let name = wanted;
  for (let count = 2; isTaken(name); count++) name = `${wanted}${count}`;
  return name;
}

/** Generators make a named schema's field required if it has a `default`, so that is said in words. */
function defaultInWords(_: string, part: unknown): unknown {
  const schema = withDefault.safeParse(part).data;
  if (!schema) return part;
  const { default: value, description, ...rest } = schema;
  return {
    ...rest,
    description: [description, `Default: \`${JSON.stringify(value)}\``].filter(Boolean).join('. '),
  };
}

/** Moves a JSON body's schema to the components, so that generated clients have a type for it. */
function nameBody(
  { components: { schemas } }: ApiDocument,
  content: Content | undefined,
  wanted: string,
): void {
  const body = content?.['application/json'];
  if (!body?.schema || body.schema.$ref) return;
  const text = JSON.stringify(body.schema, defaultInWords);
  const name = unusedName(wanted, (name) => name in schemas && JSON.stringify(schemas[name]) !== text);
  body.schema = schemaRef(name);
  // A workflow's schema may refer to its own parts.
  schemas[name] = JSON.parse(text.replaceAll(/#\/paths\/[^"]*?~1json\/schema/g, schemaRef(name).$ref));
}

/** Gives every operation an id, and every body a name. `ids` are for routes whose path gives a poor one. */
export function nameEverything(document: ApiDocument, ids: Record<string, string>): ApiDocument {
  const taken = new Set<string>();
  for (const { path, method, operation } of operationsOf(document)) {
    const wanted =
      operation.operationId ?? ids[`${method.toUpperCase()} ${path}`] ?? operationIdOf(method, path);
    const id = unusedName(wanted, (name) => taken.has(name));
    taken.add(id);
    operation.operationId = id;
    nameBody(document, operation.requestBody?.content, `${pascalCase(id)}Request`);
    for (const [status, response] of Object.entries(operation.responses)) {
      if (response.description === 'Default Response') response.description = STATUS_CODES[status] ?? status;
      if (status === '204') delete response.content;
      nameBody(document, response.content, `${pascalCase(id)}Response`);
    }
  }
  return document;
}

/** Only the operations that take this credential, and the schemas that those and the webhooks need. */
export function partFor(document: ApiDocument, scheme: string): ApiDocument {
  const paths: ApiDocument['paths'] = {};
  for (const { path, method, operation } of operationsOf(document))
    if (operation.security?.some((way) => scheme in way))
      paths[path] = { ...paths[path], [method]: operation };

  const needed = new Set<string>();
  function follow(part: unknown): void {
    for (const [, name = ''] of JSON.stringify(part).matchAll(/"#\/components\/schemas\/([^"/]+)/g)) {
      if (needed.has(name)) continue;
      needed.add(name);
      follow(document.components.schemas[name] ?? {});
    }
  }
  follow([paths, document.webhooks]);
  const { schemas, securitySchemes } = document.components;
  const components = {
    schemas: Object.fromEntries(Object.entries(schemas).filter(([name]) => needed.has(name))),
    securitySchemes: { [scheme]: securitySchemes[scheme] ?? {} },
  };
  return { ...document, paths, components };
}
