import type { Readable } from 'node:stream';
import axios, { isAxiosError } from 'axios';
import { Retry } from '../../engine/model/outcomes.ts';
import { agentsFor, tunnelErrorOf } from '../../platform/outbound.ts';
import type { Settings } from '../../platform/settings.ts';
import type { Alert } from './tables.ts';

const TIMEOUT_MS = 10_000;
/** Keeps a message within what Slack shows. */
const MOST_SLACK_ALERTS = 20;

export interface AlertMessage {
  id: string;
  createdAt: Date;
  alerts: Alert[];
}

/** Slack reads `<…>` as a mention or a link, and a line break could pass for another alert. */
const forSlack = (text: string) =>
  text
    .replaceAll('&', '&amp;')
    .replaceAll('<', '&lt;')
    .replaceAll('>', '&gt;')
    .replace(/[\p{Cc}\p{Zl}\p{Zp}\u202A-\u202E\u2066-\u2069]+/gu, ' ');

function linesOf({ status, title, since, count, accounts = [], accountCount = 0, example, advice }: Alert) {
  const began = `${since.slice(0, 16).replace('T', ' ')} UTC`;
  if (status === 'resolved') return [`Resolved: ${title}. It began at ${began}.`];
  const others = accountCount > accounts.length ? ` and ${accountCount - accounts.length} more` : '';
  const where = accountCount > 0 ? `, in ${accounts.join(', ')}${others}` : '';
  return [
    `Problem: ${title}. ${count} affected${where}, since ${began}.`,
    example && `Example: ${example}`,
    advice,
  ];
}

function bodyOf({ id, createdAt, alerts }: AlertMessage, { ALERT_FORMAT, PUBLIC_URL }: Settings): object {
  if (ALERT_FORMAT === 'json') return { id, at: createdAt, gateway: PUBLIC_URL, alerts };
  const left = alerts.length - MOST_SLACK_ALERTS;
  const paragraphs = [
    [`apaleo-gateway at ${PUBLIC_URL}`],
    ...alerts.slice(0, MOST_SLACK_ALERTS).map(linesOf),
    ...(left > 0 ? [[`And ${left} more.`]] : []),
  ];
  const text = paragraphs
    .map((lines) => lines.flatMap((line) => (line ? forSlack(line) : [])).join('\n'))
    .join('\n\n');
  return { text, mrkdwn: false, unfurl_links: false, unfurl_media: false };
}

/** The operator chose the URL, so it may be a private one. Any part of it may be the secret, so no error quotes it. */
export async function postAlerts(
  url: string,
  message: AlertMessage,
  settings: Settings,
  signal: AbortSignal,
): Promise<void> {
  const timeout = AbortSignal.timeout(TIMEOUT_MS);
  let fault: string;
  try {
    const { status, data } = await axios.post<Readable>(url, bodyOf(message, settings), {
      headers: { 'user-agent': 'apaleo-gateway' },
      signal: AbortSignal.any([signal, timeout]),
      ...agentsFor(settings, TIMEOUT_MS),
      maxRedirects: 0,
      responseType: 'stream',
      validateStatus: null,
    });
    data.destroy();
    if (status >= 200 && status < 300) return;
    fault = `answered ${status}`;
  } catch (error) {
    const cause = tunnelErrorOf(error)?.fault ?? (isAxiosError(error) && error.code);
    const code = cause ? ` (${cause})` : '';
    fault = timeout.aborted ? `gave no answer within ${TIMEOUT_MS / 1000} s` : `cannot be reached${code}`;
  }
  throw new Retry({
    code: 'alert_webhook_failed',
    message: `ALERT_WEBHOOK_URL ${fault}. The alerts are kept, and sent when it works again.`,
  });
}
