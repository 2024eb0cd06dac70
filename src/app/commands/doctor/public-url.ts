import axios from 'axios';
import { agentsFor } from '../../../platform/outbound.ts';
import { messageOf } from '../../../platform/refusal.ts';
import type { Settings } from '../../../platform/settings.ts';
import { failed, ok, type Verdict } from './report.ts';

const TIMEOUT_MS = 10_000;
const MAX_ANSWER_BYTES = 2 ** 20;
const REMEDY =
  'Start "serve", and check that DNS, the certificate and your reverse proxy lead PUBLIC_URL to its HOST and PORT. apaleo must be able to reach it.';

export async function checkPublicUrl(settings: Settings): Promise<Verdict> {
  const publicUrl = settings.PUBLIC_URL;
  const url = `${publicUrl}/healthz`;
  const signal = AbortSignal.timeout(TIMEOUT_MS);
  try {
    const { status, data } = await axios.get<{ status?: unknown } | null>(url, {
      signal,
      ...agentsFor(settings, TIMEOUT_MS),
      maxRedirects: 0,
      maxContentLength: MAX_ANSWER_BYTES,
      validateStatus: null,
    });
    if (status === 200 && data?.status === 'ok') return ok(`${publicUrl} answers from here.`);
    return failed(`${url} answers ${status}, and not as the gateway does.`, REMEDY);
  } catch (error) {
    return failed(
      `${url} gives no answer: ${signal.aborted ? 'it took too long' : messageOf(error)}`,
      REMEDY,
    );
  }
}
