import { PassThrough } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { FastifyReply } from 'fastify';
import { z } from 'zod';
import type { Database } from '../../platform/database/database.ts';
import type { App } from '../../platform/http/app.ts';
import { type ReportQuery, reportQuery, reportSchema } from './schemas.ts';
import { writeReport } from './write.ts';

const headersOf = ({ format, by, from, to }: ReportQuery) =>
  format === 'json'
    ? { 'content-type': 'application/json; charset=utf-8' }
    : {
        'content-type': 'text/csv; charset=utf-8',
        'content-disposition': `attachment; filename="bookings-${by}-${from}-${to}.csv"`,
      };

/** Streams the report. If it fails on the way, the connection is cut, so that no client takes it for whole. */
export async function sendReport(
  db: Database,
  query: ReportQuery,
  reply: FastifyReply,
): Promise<FastifyReply> {
  const body = new PassThrough();
  let hasBegun = false;
  try {
    await writeReport(db, query, () => {
      hasBegun = true;
      // A client that left while the report waited would otherwise count as a slow one.
      if (reply.raw.destroyed) body.destroy();
      else reply.headers(headersOf(query)).send(body);
      return body;
    });
    body.end();
  } catch (err) {
    if (!hasBegun) throw err;
    reply.log.warn({ err }, 'a report broke off');
    await nextTurn();
    // In HTTP/1.0, which some proxies speak, an orderly close means that the answer is whole.
    if (reply.request.raw.httpVersion === '1.0' && !reply.raw.destroyed) reply.raw.socket?.resetAndDestroy();
    reply.raw.destroy();
    body.destroy();
  }
  return reply;
}

export function reportRoutes(app: App, db: Database): void {
  const content = { 'application/json': { schema: reportSchema }, 'text/csv': { schema: z.string() } };
  app.get(
    '/admin/v1/reports/bookings',
    {
      schema: {
        tags: ['Reports'],
        summary: "A period's rooms, revenue and payments, with their sums",
        querystring: reportQuery,
        response: { 200: { description: 'The report', content } },
      },
    },
    async ({ query }, reply) => {
      await sendReport(db, query, reply);
    },
  );
}
