import { readFileSync } from 'node:fs';
import { Ajv } from 'ajv';
import formats from 'ajv-formats';
import { sharedPath } from '../support/needs.ts';

const CHECKOUT = 'adyen/CheckoutService-v72.json';
const FINANCE = 'apaleo/finance-v1.json';

/** An item of `GET /_sandbox/exchanges`. */
export interface Exchange {
  method: string;
  route: string;
  query?: Record<string, unknown>;
  request?: unknown;
  status: number;
  response?: unknown;
}

/** Swagger 2 has the schema in place, and OpenAPI 3 under a media type. */
interface Payload {
  schema?: { $ref?: string };
  content?: Record<string, Payload>;
}

interface Operation {
  parameters?: (Payload & { in?: string; name?: string; enum?: string[]; items?: { enum?: string[] } })[];
  requestBody?: Payload;
  responses: Record<string, Payload>;
}

interface Specification {
  ajv: Ajv;
  paths: Record<string, Record<string, Operation>>;
}

const loaded = new Map<string, Specification>();

function specification(file: string): Specification {
  const known = loaded.get(file);
  if (known) return known;
  const { paths, definitions, components } = JSON.parse(
    readFileSync(sharedPath(`specs/${file}`), 'utf8').trimStart(),
  );
  const ajv = new Ajv({ strict: false, allErrors: true, validateSchema: false, logger: false });
  formats.default(ajv);
  ajv.addSchema({ definitions, components: { schemas: components?.schemas } }, 'spec');
  loaded.set(file, { ajv, paths });
  return { ajv, paths };
}

function check(file: string, pointer: string, value: unknown): string[] {
  const validate = specification(file).ajv.getSchema(`spec${pointer}`);
  if (!validate) throw new Error(`${file} has no ${pointer}.`);
  if (validate(value)) return [];
  return (validate.errors ?? []).map(
    ({ instancePath, message, params }) => `${instancePath} ${message} ${JSON.stringify(params)}`,
  );
}

/** How a value departs from a model in one of apaleo's Swagger documents, such as `finance-v1.json`. */
export function violations(file: string, model: string, value: unknown): string[] {
  return check(`apaleo/${file}`, `#/definitions/${model}`, value);
}

const pointerOf = (payload?: Payload) => (payload?.content?.['application/json'] ?? payload)?.schema?.$ref;

function operationOf({ method, route }: Exchange) {
  const file = route.startsWith('/finance/') ? FINANCE : CHECKOUT;
  const operation = specification(file).paths[route]?.[method.toLowerCase()];
  if (!operation) throw new Error(`${file} has no ${method} ${route}.`);
  return { file, operation };
}

function checkQuery({ parameters = [] }: Operation, query: Exchange['query'] = {}): string[] {
  return Object.entries(query).flatMap(([name, value]) => {
    const parameter = parameters.find((known) => known.in === 'query' && known.name === name);
    if (!parameter) return `unknown query parameter ${name}`;
    const allowed = (parameter.items ?? parameter).enum;
    const wrong = String(value)
      .split(',')
      .filter((part) => allowed && !allowed.includes(part));
    return wrong.map((part) => `${name} cannot be ${part}`);
  });
}

/** How the query of a GET departs from one of apaleo's Swagger documents. */
export const queryViolations = (file: string, route: string, query: Exchange['query']) =>
  checkQuery(specification(`apaleo/${file}`).paths[route].get, query);

/** How a request's query and body depart from Adyen Checkout or apaleo Finance. */
export function requestViolations(exchange: Exchange): string[] {
  const { file, operation } = operationOf(exchange);
  const { parameters = [], requestBody } = operation;
  const pointer = pointerOf(requestBody ?? parameters.find((parameter) => parameter.in === 'body'));
  return [
    ...checkQuery(operation, exchange.query),
    ...(pointer ? check(file, pointer, exchange.request) : []),
  ];
}

/** How an answer departs from Adyen Checkout or apaleo Finance. */
export function responseViolations(exchange: Exchange): string[] {
  const { file, operation } = operationOf(exchange);
  const { status, response } = exchange;
  // Adyen describes its 409 in prose only, as the usual error.
  const described = operation.responses[file === CHECKOUT && status === 409 ? 422 : status];
  if (!described) return [`undocumented status ${status}`];
  const pointer = pointerOf(described);
  if (pointer) return check(file, pointer, response);
  return response === undefined ? [] : ['unexpected body'];
}
